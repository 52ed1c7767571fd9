"""Builds a driver from src/ with this Python's PyTorch, and checks and times each network."""

import argparse
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import torch

import twin

ROOT = Path(__file__).resolve().parents[2]

# The twins of each model's networks, and whether the first is free of noise and of features that
# the twin leaves out, so that its numbers can be compared too.
MODELS = {
    "diffusion-fast": ([twin.fast_mean, twin.denoiser], False),
    "diffusion-paper": ([twin.paper_mean, twin.denoiser], True),
    "edsr": ([twin.upscaler], True),
    "srgan-fast": ([twin.fast_generator], False),
    "srgan-paper": ([twin.paper_generator], True),
}

# Relative errors. A card convolves floats with 10 bits of mantissa, and bfloat16 has 7.
LIMITS = {"losses": 0.02, "members": 0.02, "bfloat16": 0.1, "repeat": 0, "twin": 1e-4}


def sources(path, found):
    """A file, the files of src/ that it includes, and the sources that go with those headers."""
    if path not in found and path.exists():
        found.add(path)
        sources(path.with_suffix(".cpp"), found)
        for name in re.findall(r'#include "(.+)"', path.read_text()):
            sources(ROOT / "src" / name, found)
    return found


def build(folder, options):
    # In a wheel, LibTorch is inside the module. conda links to it from there.
    home = (Path(torch.__file__).parent / "lib" / "libtorch_cpu.so").resolve().parents[1]
    compiler = shlex.split(os.environ.get("CXX", "c++")) + [
        "-std=c++20", "-pthread", "-fPIC", f"-I{ROOT / 'src'}", "-isystem", home / "include",
        f"-D_GLIBCXX_USE_CXX11_ABI={int(torch.compiled_with_cxx11_abi())}",
    ]
    names = ["torch", "torch_cpu", "c10"] + ["torch_cuda", "c10_cuda"] * bool(torch.version.cuda)
    # Nothing calls the CUDA library by name, so the linker must be told to keep it.
    libraries = [f"-L{home / 'lib'}", f"-Wl,-rpath,{home / 'lib'}", "-Wl,--no-as-needed"]
    libraries += [f"-l{name}" for name in names]

    driver = ROOT / "tools" / "gpu" / "driver.cpp"
    found = set()
    for path in [driver, *(ROOT / "src" / "neural").glob("*.cpp")]:
        if path.name != "absent.cpp":
            sources(path, found)
    units = {}
    for path in sorted(path for path in found if path.suffix == ".cpp"):
        units.setdefault(folder / f"{path.parent.name}.cpp", []).append(f'#include "{path}"\n')
    level = "-O2" if options.size == "full" else "-O0"
    commands = []
    for unit, lines in units.items():
        unit.write_text("".join(lines))
        commands.append([level, "-c", unit, "-o", unit.with_suffix(".o")])
    if options.stand_in:
        source = ROOT / "tests" / "testthat" / "cuda" / "stand_in.cpp"
        commands.append(["-shared", source, "-o", folder / "stand_in.so", *libraries])
    with ThreadPoolExecutor(options.threads) as pool:
        list(pool.map(lambda command: subprocess.run(compiler + command, check=True), commands))
    objects = [unit.with_suffix(".o") for unit in units]
    objects += ["-Wl,--no-as-needed", folder / "stand_in.so"] * options.stand_in
    # A shared library, as in R, finds what LibTorch itself depends on only when it is loaded.
    library = folder / "driver.so"
    subprocess.run([*compiler, "-shared", *objects, "-o", library, *libraries], check=True)
    program = [library, "-Wl,--allow-shlib-undefined", "-o", folder / "driver"]
    subprocess.run(compiler + program, check=True)


def read_arrays(path):
    """As nested dictionaries, by the parts of their names."""
    arrays = {}
    with open(path, "rb") as file:
        while line := file.readline():
            name, *shape = line.decode().split()
            *parts, last = name.split("/")
            shape, node = [int(size) for size in shape], arrays
            for part in parts:
                node = node.setdefault(part, {})
            data = bytearray(file.read(4 * math.prod(shape)))
            node[last] = torch.frombuffer(data, dtype=torch.float32).view(shape)
    return arrays


def error(found, expected):
    return float((found - expected).norm() / expected.norm())


def twin_error(name, small):
    """Infinite if a twin leaves out a layer; None if only the layers can be compared."""
    forwards, is_comparable = MODELS[name]
    coarse = small["coarse"].view(1, -1, int(small["cells"]), int(small["cells"]))
    coarse = coarse[:, : int(small["context"])]
    results = []
    for i, forward in enumerate(forwards):
        net = twin.Network(small[f"network{i}"], small, "cpu")
        results.append(forward(net, coarse / small["scale"]).detach() * small["scale"])
        if net.unused:
            print(f"{name}: twin.py lacks {', '.join(sorted(net.unused))}", file=sys.stderr)
            return math.inf
    if is_comparable:
        own = small["first"].view(int(small["drawn"]), -1)[net.before]
        return error(results[0][0, : net.time].flatten().relu(), own.relu())


def errors(name, arrays):
    losses, weights, members = (arrays[part] for part in ("losses", "weights", "members"))
    return {
        "losses": float((losses["device"] / losses["host"] - 1).abs().max()),
        "members": error(members["device"], members["host"]),
        "bfloat16": float((losses["usual"] / losses["host"] - 1).abs().max()),
        "repeat": error(weights["again"], weights["usual"])
        + error(members["again"], members["device"]),
        "twin": twin_error(name, arrays["small"]),
    }


def seconds(work, repeats, device):
    wait = torch.cuda.synchronize if device == "cuda" else lambda: None
    work()
    wait()
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    wait()
    return (time.perf_counter() - start) / repeats


def timings(name, timed, device):
    """Rows of the work, the driver's seconds, and the twin's."""
    forwards = MODELS[name][0]
    nets = [twin.Network(timed[f"network{i}"], timed, device) for i in range(len(forwards))]

    def rain(count, side):
        return torch.rand(int(count), int(timed["context"]), int(side), int(side), device=device)

    for i, (forward, net) in enumerate(zip(forwards, nets)):
        coarse = rain(timed["batch"], timed[f"crop{i}"])
        descend = twin.optimiser(net, bool(timed["orthogonal"]))

        def step():
            with torch.autocast(device, torch.bfloat16, bool(timed["mixes"])):
                if i > 0:
                    with torch.no_grad():
                        forwards[0](nets[0], coarse)
                loss = forward(net, coarse).square().mean()
            loss.backward()
            descend()

        steps = int(timed["steps"])
        yield f"step of network {i + 1}", float(timed["step"][i]), seconds(step, steps, device)

    members = rain(timed["members"], timed["cells"])

    @torch.no_grad()
    def draw():
        out = forwards[0](nets[0], members if name.startswith("srgan") else members[:1])
        mixes = bool(timed["mixes"]) and name == "diffusion-fast"
        with torch.autocast(device, torch.bfloat16, mixes):
            for _ in range(int(timed["calls"]) * (len(nets) - 1)):
                out = forwards[1](nets[1], members)
        out.cpu()

    steps = int(timed["drawn"])
    yield f"{len(members)} members", float(timed["draw"]) / steps, seconds(draw, steps, device)


def parse_options():
    parser = argparse.ArgumentParser("tools/gpu-check", description=__doc__)
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help=f"of {', '.join(MODELS)} (default: all)")
    add("--device", choices=["cpu", "cuda"], help="default: cuda, if PyTorch finds a card")
    add("--stand-in", action="store_true", help="use the tests' stand-in for a card")
    add("--size", choices=["small", "full"], help="of what is timed (default: full on a card)")
    add("--threads", type=int, default=torch.get_num_threads(), help="default: PyTorch's")
    options = parser.parse_args()
    if unknown := set(options.models) - set(MODELS):
        parser.error(f"unknown model: {', '.join(unknown)}")
    if options.stand_in and (options.device or torch.version.cuda):
        parser.error("--stand-in takes no --device, and needs a PyTorch without CUDA")
    if options.device == "cuda" and not torch.cuda.is_available():
        parser.error("PyTorch finds no card")
    options.device = options.device or ("cuda" if torch.cuda.is_available() else "cpu")
    options.size = options.size or ("full" if options.device == "cuda" else "small")
    return options


def main():
    options = parse_options()
    sys.stdout.reconfigure(line_buffering=True)
    torch.set_num_threads(options.threads)
    device = "cuda" if options.stand_in else options.device
    card = torch.cuda.get_device_name() if options.device == "cuda" else "the processor"
    print(f"PyTorch {torch.__version__} on {'the stand-in' if options.stand_in else card}")
    models, failed = options.models or list(MODELS), 0
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        try:
            build(folder, options)
        except subprocess.CalledProcessError:
            sys.exit("The driver could not be built.")
        except OSError as problem:
            sys.exit(f"{problem}. Set CXX to a C++20 compiler.")
        for name in models:
            words = [folder / "arrays", name, device, options.size, str(options.threads)]
            if subprocess.run([folder / "driver", *words]).returncode != 0:
                print(f"\n{name}: FAILED to run")
                failed += 1
                continue
            arrays = read_arrays(folder / "arrays")
            found = {key: x for key, x in errors(name, arrays).items() if x is not None}
            wrong = [key for key, x in found.items() if not x <= LIMITS[key]]
            failed += bool(wrong)
            print(f"\n{name}: {'FAILED in ' + ', '.join(wrong) if wrong else 'ok'}")
            print("  errors: " + ", ".join(f"{key} {x:.1g}" for key, x in found.items()))
            for work, own, peer in timings(name, arrays["timed"], options.device):
                print(f"  {work:18}{1e3 * own:9.1f} ms, PyTorch{1e3 * peer:9.1f} ms, "
                      f"ratio {own / peer:.2f}")
    if options.size == "small":
        print("\nThe networks were shrunk and the driver not optimised, so the times mean little.")
    print(f"\n{len(models) - failed} passed, {failed} failed")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
