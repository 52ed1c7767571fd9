"""The networks of src/neural in eager PyTorch, on the weights that the driver wrote.

Each takes coarse rain as [batch, step, y, x]. Terrain is flat, and noise is drawn on the device.
"""

import math

import torch
import torch.nn.functional as F


class Network:
    """Layers by their names in the package. Their sizes come from the weights."""

    def __init__(self, weights, facts, device):
        self.weights = {name: x.to(device).requires_grad_() for name, x in weights.items()}
        self.unused = set(weights)
        self.space, self.time, self.before = (int(facts[k]) for k in ("space", "time", "before"))

    def __getitem__(self, name):
        self.unused.discard(name)
        return self.weights[name]

    def has(self, layer):
        return f"{layer}.weight" in self.weights or f"{layer}.scale" in self.weights

    def inputs(self, layer):
        return self.weights[f"{layer}.weight"].shape[-1]

    def each(self, part, layer=""):
        """The names part1, part2 and so on, as long as they have this layer."""
        names = []
        while self.has(f"{part}{len(names) + 1}{layer}"):
            names.append(f"{part}{len(names) + 1}")
        return names

    def conv(self, name, x, stride=1):
        kernel = self[f"{name}.weight"].permute(0, 3, 1, 2)
        padding = max(kernel.shape[-1] - stride + 1, 0) // 2
        return F.conv2d(x, kernel, self[f"{name}.bias"], stride, padding)

    def linear(self, name, x):
        return F.linear(x, self[f"{name}.weight"], self[f"{name}.bias"])

    def norm(self, name, x):
        if not self.has(name):
            return x
        groups = math.gcd(8, x.shape[1])
        return F.group_norm(x.float(), groups, self[f"{name}.scale"], self[f"{name}.shift"])

    def modulate(self, name, x, embedding):
        if not self.has(name):
            return x
        gain, shift = self.linear(name, embedding)[..., None, None].chunk(2, 1)
        return x * (gain + 1) + shift

    def pixels(self, coarse, channels):
        sides = [side * self.space for side in coarse.shape[2:]]
        return coarse.new_zeros(len(coarse), channels, *sides)


def primes(number):
    least = next((p for p in range(2, number + 1) if number % p == 0), None)
    return [least] + primes(number // least) if least else []


def resize(maps, like):
    return F.interpolate(maps.float(), like.shape[2:], mode="bicubic")


def normalised(tokens):
    return F.layer_norm(tokens, tokens.shape[-1:])


def heads(tokens):
    return tokens.unflatten(-1, (4, -1))


def attend(query, key, value):
    query, key, value = (heads(x).transpose(-2, -3) for x in (query, key, value))
    scores = query / math.sqrt(query.shape[-1]) @ key.mT
    return (scores.softmax(-1) @ value).transpose(-2, -3).flatten(-2)


def frame_tokens(maps, frames):
    return maps.unflatten(0, (-1, frames)).permute(0, 3, 4, 1, 2)


def temporal_attention(net, name, maps):
    positions = net[f"{name}.positions"]
    tokens = normalised(frame_tokens(maps, len(positions))) + positions
    result = net.linear(f"{name}.out", attend(*net.linear(f"{name}.in", tokens).chunk(3, -1)))
    return maps + result.permute(0, 3, 4, 1, 2).flatten(0, 1)


def window_attention(net, name, maps, radius):
    tokens = net.linear(f"{name}.in", normalised(maps.permute(0, 2, 3, 1)))
    query, key, value = map(heads, tokens.chunk(3, -1))
    ny, nx = maps.shape[2:]

    def shifted(x, fill=0.0):
        padded = F.pad(x, [0] * 4 + [radius] * 4, value=fill)
        shifts = range(2 * radius + 1)
        return [padded[:, y : y + ny, x : x + nx] for y in shifts for x in shifts]

    query = query / math.sqrt(query.shape[-1])
    outside = shifted(query.new_zeros(1, ny, nx, 1, 1), -math.inf)
    scores = [(query * k).sum(-1, True) + mask for k, mask in zip(shifted(key), outside)]
    weights, values = torch.stack(scores).softmax(0).unbind(), shifted(value)
    result = weights[0] * values[0]
    for weight, shift in zip(weights[1:], values[1:]):
        result = result.addcmul(weight, shift)
    return maps + net.linear(f"{name}.out", result.flatten(-2)).permute(0, 3, 1, 2)


def cross_attention(net, name, maps, context):
    frames = F.adaptive_avg_pool2d(context, maps.shape[2:]).flatten(0, 1)[:, None]
    tokens = frame_tokens(net.conv(f"{name}.context", frames), context.shape[1])
    query = net.linear(f"{name}.query", normalised(maps.permute(0, 2, 3, 1))).unsqueeze(3)
    result = attend(query, *(tokens + net[f"{name}.positions"]).chunk(2, -1)).squeeze(3)
    return maps + net.linear(f"{name}.out", result).permute(0, 3, 1, 2)


def blocks(net, part, x, embedding):
    for name in net.each(part, ".first"):
        h = net.conv(f"{name}.first", F.silu(net.norm(f"{name}.first_norm", x)))
        h = net.modulate(f"{name}.modulation", net.norm(f"{name}.second_norm", h), embedding)
        x = net.conv(f"{name}.skip", x) if net.has(f"{name}.skip") else x
        x = x + net.conv(f"{name}.second", F.silu(h))
    return x


def unet(net, x, embedding=None, context=None):
    levels = net.each("level", ".down1.first")
    patch = net["stem.weight"].shape[1] - 2
    multiple = patch << len(levels) - 1
    padding = [0, -x.shape[3] % multiple, 0, -x.shape[2] % multiple]
    h, skips = net.conv("stem", F.pad(x, padding), patch), []
    for depth, name in enumerate(levels):
        h = blocks(net, f"{name}.down", F.avg_pool2d(h, 2) if skips else h, embedding)
        if net.has(f"{name}.temporal.in"):
            h = temporal_attention(net, f"{name}.temporal", h)
        if net.has(f"{name}.window.in"):
            h = window_attention(net, f"{name}.window", h, 3 if depth < 2 else 1)
        if net.has(f"{name}.cross.query"):
            h = cross_attention(net, f"{name}.cross", h, F.pad(context, padding))
        skips.append(h)
        if net.has(merge := f"{name}.merge_frames"):
            skips[-1] = net.conv(merge, h.reshape(-1, net.inputs(merge), *h.shape[2:]))
    for name, skip in reversed(list(zip(levels, skips))):
        if net.has(f"{name}.from_below"):
            below = F.interpolate(net.conv(f"{name}.from_below", h), scale_factor=2)
            skip = torch.cat([skip, below], 1) if net.has(f"{name}.up1.skip") else skip + below
        h = blocks(net, f"{name}.up", skip, embedding)
    out = net.conv("head", net.modulate("head_modulation", h, embedding)).float()
    return F.pixel_shuffle(out, patch)[..., : x.shape[2], : x.shape[3]]


def denoiser(net, coarse):
    x = net.pixels(coarse, net.inputs("stem")).normal_()
    waves = torch.randn(len(x), net.inputs("first_embedding"), device=x.device)
    embedding = F.silu(net.linear("second_embedding", F.silu(net.linear("first_embedding", waves))))
    return unet(net, x, embedding, resize(coarse, x) if net.has("level1.cross.query") else None)


def paper_mean(net, coarse):
    terrain = net.pixels(coarse, coarse.shape[1])
    return unet(net, torch.stack([resize(coarse, terrain), terrain], 2).flatten(0, 1))


def fast_mean(net, coarse):
    rain, terrain = coarse.log1p(), net.pixels(coarse, 2)
    h = net.conv("stem", F.pad(rain, [0] * 5 + [net.inputs("stem") - rain.shape[1]], value=1))
    for name in net.each("block", ".gates"):
        tokens = normalised(h.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
        value, gate = net.conv(f"{name}.gates", tokens).chunk(2, 1)
        h = h + net.conv(f"{name}.out", value * F.silu(gate))
    h = F.pixel_shuffle(net.conv("expand", h), min(net.space, 4))
    sides = torch.cat([resize(rain, h), F.adaptive_avg_pool2d(terrain, h.shape[2:])], 1)
    mean, spread = net.conv("head", F.silu(h + net.conv("sides", sides))).float().chunk(2, 1)
    mean = resize(mean + sides[:, net.before, None], terrain).relu()
    return torch.cat([mean, resize(spread.tanh() * 2 - 2, terrain).exp()], 1)


def upscaler(net, x, scope=""):
    h = start = net.conv(f"{scope}stem", x)
    for name in net.each(f"{scope}block", ".first"):
        h = h + net.conv(f"{name}.second", net.conv(f"{name}.first", h).relu())
    h = start + net.conv(f"{scope}closing", h)
    for name, prime in zip(net.each(f"{scope}shuffle"), primes(net.space)):
        h = F.pixel_shuffle(net.conv(name, h), prime)
    return net.conv(f"{scope}head", h).float()


def paper_generator(net, coarse):
    terrain = net.pixels(coarse, 1)
    h = torch.cat([resize(coarse, terrain), terrain], 1)
    for name, prime in zip(net.each("join"), primes(net.space)):
        h = net.conv(name, h, prime)
    return upscaler(net, h, "trunk.")


def fast_generator(net, coarse):
    place = F.silu(net.conv("place_in", net.pixels(coarse, net.inputs("place_in"))))
    h = torch.cat([coarse, F.avg_pool2d(place, net.space)], 1)
    noise = torch.randn(len(h), net.inputs("stem") - h.shape[1], *h.shape[2:], device=h.device)
    h = net.conv("stem", torch.cat([h, noise], 1))
    for name in net.each("block", ".first"):
        h = h + net.conv(f"{name}.second", F.silu(net.conv(f"{name}.first", F.silu(h))))
    broad = resize(net.conv("broad", h), place)
    for name, prime in zip(net.each("shuffle"), primes(net.space)):
        h = F.pixel_shuffle(net.conv(name, F.silu(h)), prime)
    grain = net.conv("grain", net.pixels(coarse, net.inputs("grain")).normal_())
    gain, shift = net.conv("place_out", place).chunk(2, 1)
    h = (h + broad + grain) * (1 + gain) + shift
    h = h + net.conv("blend", F.silu(h))
    return net.conv("head", F.silu(h)).float() + resize(coarse[:, net.before, None], place)


def optimiser(net, is_orthogonal):
    """Gives a function for a step of the package's optimiser: AdamW, or Muon with an average."""
    weights = list(net.weights.values())
    is_matrix = [is_orthogonal and min(len(x), x[0].numel()) >= 16 for x in weights]
    adam = torch.optim.AdamW([x for x, own in zip(weights, is_matrix) if not own], 1e-4)
    matrices = [(x, torch.zeros_like(x)) for x, own in zip(weights, is_matrix) if own]
    average = [x.detach().clone() for x in weights]

    @torch.no_grad()
    def step():
        torch.nn.utils.clip_grad_norm_(weights, 1)
        adam.step()
        for weight, moment in matrices:
            x = weight.grad.lerp(moment.lerp_(weight.grad, 0.1), 0.9).flatten(1)
            is_tall = len(x) > x.shape[1]
            x = (x.T if is_tall else x) / (x.norm() + 1e-12)
            for _ in range(5):
                gram = x @ x.T
                x = x.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
            weight.sub_((x.T if is_tall else x).reshape_as(weight), alpha=1e-4)
        if is_orthogonal:
            torch._foreach_lerp_(average, weights, 0.01)
        for weight in weights:
            weight.grad = None

    return step
