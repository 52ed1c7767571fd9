// What R/report-data.R puts in the page. Positions are on the grid's own axes, and indices start
// at 0. The places are the cells, then the gauges, then the sites. A panel is a period and a
// duration, with periods fastest.

interface Spot {
  name: string;
  x: number;
  y: number;
}

interface Classes {
  breaks: number[];
  colours: string[];
  /** Whether the first and last classes take the values beyond them. */
  open: [boolean, boolean];
}

type View = "depth" | "change" | "width";

interface AtlasData {
  units: string;
  /** In percent. */
  confidence: number | null;
  blocksPerYear: number;
  season: string | null;
  periods: number[];
  durations: {
    label: string;
    minutes: number | null;
    /** The decimals with which depths are stored. */
    digits: number;
    /** Those of the maxima. */
    years: number[];
    /** Whether held-out maxima passed its depths too often. */
    runsLow: boolean;
    /** A sentence, if readings at fixed times were raised. */
    raised: string | null;
  }[];
  lead: { period: number; duration: number };
  /** The present comes first. `hatched` says what makes a change unclear. */
  climates: { name: string; title: string; hatched: string | null }[];
  /** For each panel. */
  classes: Record<View, Classes[]>;
  frame: {
    x: [number, number];
    y: [number, number];
    /** The length of a unit of each axis. */
    km: [number, number];
    type: "lonlat" | "rotated" | "projected" | "curvilinear";
    units: string;
    isOnEarth: boolean;
    hasScale: boolean;
    /** Lines of [y, x]. */
    coast?: [number, number][][];
    borders?: [number, number][][];
  };
  /** Blocks of the grid, and the centres of the cells that stand for them. */
  cells: { x: number[]; y: number[]; xEdges: number[]; yEdges: number[] } | null;
  gauges: Spot[] | null;
  sites: Spot[] | null;
  towns: Spot[] | null;
  thinning: string[];
  /**
   * The arrays in `packed`, in order:
   * - `lon`, `lat`: of each place, in 1e-5 degrees;
   * - `CLIMATE COLUMN`: places x panels, with percentages in tenths;
   * - `maxima DURATION`: records x years, where the records are the gauges, or else the cells;
   * - `cell`, `block`, `isBlank`: each cell's number in R, its block, and whether it is unpainted;
   * - `bareLand`: the blocks of land without a result.
   */
  lengths: Record<string, number>;
  /** Base64 of the deflated differences between 32-bit integers. */
  packed: string;
}

/** What a click or a search gives. */
interface Found {
  /** Negative if there is none, and the `message` then says why. */
  place: number;
  message?: string;
  /** The town that was asked for. */
  title?: string;
  /** The distance to a gauge that stands in for the place. */
  km?: number;
}

/** What the controls are set to. */
interface Choice {
  view: View;
  climate: number;
  duration: number;
  period: number;
}

/** A line of a chart, through [x, y, lower, upper]; or dots, at [x, y]. */
interface Series {
  label: string;
  colour: string;
  points: number[][];
  areDots?: boolean;
}
