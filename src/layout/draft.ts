// A layout in the making: the apps placed so far, and the spots that the kernel leaves another.

import type { AppRegion } from "../formats/tbf/entries.js";
import { boot, ProcessLoader, runs, type Kernel } from "../kernel/boot.js";
import { byAddress, endOf, overlaps, type Range } from "../support/ranges.js";
import { gapsAround, spotsOf, type Fit, type Sizable, type Spot } from "./spots.js";

export interface Space {
  readonly region: AppRegion;
  readonly kernel: Kernel;
}

/** An app as the search sees it, be it new or on the board. */
export interface Placeable {
  readonly builds: readonly Sizable[];
  /** Where it, or its older copy, is. */
  readonly home?: Range;
}

export interface Placed<App> extends Spot {
  readonly owner: App;
}

/** Apps that must also run on another kernel than the expected one. */
export interface Precaution<App> {
  readonly kernel: Kernel;
  readonly keepRunning: ReadonlySet<App>;
}

/** What a placement must achieve, besides fitting in flash. */
export interface Demands<App> {
  readonly keepRunning: ReadonlySet<App>;
  /** If the build that is chosen has fixed RAM, the kernel must be able to give it that. */
  readonly giveFixedRam: ReadonlySet<App>;
  readonly precautions?: readonly Precaution<App>[];
  readonly forbids?: (spot: Placed<App>) => boolean;
}

export interface Problem<App> extends Space, Demands<App> {
  readonly unplaced: readonly App[];
  readonly standing: readonly Placed<App>[];
  readonly damaged: readonly Range[];
  readonly fit: Fit;
  /** An incoming app that would not run at its usual spot tries the earliest one first. */
  readonly jumpsQueue?: boolean;
}

/** Which spots an app tries first: after all others only, its home, or simply the lowest. */
export type Habit = "append" | "keep-home" | "lowest";

/** Bounds the backing up, which is exponential at worst. Roughly in looks at one app or spot. */
const EFFORT = 250_000;
const EFFORT_OF_A_STEP = 10;

/** Spelled out, since a spread here slows the whole search. */
export function placedAt<App extends Placeable>(spot: Spot, owner: App): Placed<App> {
  const { build, address, length, app, header } = spot;
  return { build, address, length, app, header, owner };
}

export class Draft<App extends Placeable> {
  /** In flash order, the standing ones too. */
  readonly apps: Placed<App>[];
  readonly problem: Problem<App>;
  /** Apps whose demands fail before anything is placed, and so say nothing against a spot. */
  readonly #failingAtFirst: ReadonlySet<App>;
  #effort = EFFORT;

  constructor(problem: Problem<App>) {
    this.problem = problem;
    this.apps = problem.standing.toSorted(byAddress);
    this.#failingAtFirst = new Set(this.#boot().failing);
  }

  /** Time to stop backing up. A first try is never cut short. */
  get isSpent(): boolean {
    return this.#effort <= 0;
  }

  meetsDemands(): boolean {
    return this.#boot().failing.length === 0;
  }

  /** Puts an app at a spot, and leaves it there only if `goOn` succeeds. */
  tryWith(spot: Placed<App>, goOn: () => boolean): boolean {
    const index = this.#indexFor(spot);
    this.#effort -= EFFORT_OF_A_STEP;
    this.apps.splice(index, 0, spot);
    if (goOn()) return true;
    this.apps.splice(index, 1);
    return false;
  }

  /** The spots that break no demand, best first. */
  *spotsFor(owner: App, habit: Habit): Generator<Placed<App>> {
    const spots = this.#ranked(owner, habit);
    let isFirst = true;
    for (const spot of spots) {
      const trial = this.#tryOut(spot, owner);
      if (!trial) continue;
      if (isFirst && this.problem.jumpsQueue && !trial.runs && spot.build.source) {
        // An earlier turn may get it the RAM or the slot that it lacks here.
        const earliest = spots.toSorted(byAddress).find((one) => this.#tryOut(one, owner));
        const better = earliest && this.#tryOut(earliest, owner);
        if (better?.runs) yield better.placed;
      }
      isFirst = false;
      yield trial.placed;
    }
  }

  /** Of the spots from `floor` on that break no demand, the one that ends first. */
  soonestSpotFor(owner: App, floor: number): Placed<App> | undefined {
    const spot = this.#ranked(owner, "lowest")
      .filter(({ address }) => address >= floor)
      .toSorted((a, b) => endOf(a) - endOf(b))
      .find((one) => this.#tryOut(one, owner));
    return spot && placedAt(spot, owner);
  }

  /** Undefined if the spot breaks a demand. */
  #tryOut(spot: Spot, owner: App): { placed: Placed<App>; runs: boolean } | undefined {
    const placed = placedAt(spot, owner);
    if (this.problem.forbids?.(placed)) return undefined;
    const { failing, extraRuns } = this.#boot(placed);
    const isHarmless = failing.every((app) => this.#failingAtFirst.has(app));
    return isHarmless ? { placed, runs: extraRuns } : undefined;
  }

  #ranked(owner: App, habit: Habit): Spot[] {
    const { kernel, fit, damaged, region } = this.problem;
    const taken = damaged.length > 0 ? [...this.apps, ...damaged].toSorted(byAddress) : this.apps;
    const gaps = gapsAround(taken, region).slice(habit === "append" ? -1 : 0);
    const home = habit === "lowest" ? undefined : owner.home;
    // A relocatable app takes RAM that a later fixed app may need, so it goes last if it can.
    const lastFixedRam = this.apps.findLast(({ app }) => app.fixedRam !== undefined)?.address ?? 0;
    const rank = (spot: Spot): number => {
      if (spot.address === home?.address) return 0;
      // Only a move to somewhere else can be copied before the old copy goes.
      const isOntoItself = home !== undefined && !spot.build.source && overlaps(spot, home);
      const isEarly = spot.app.fixedFlash === undefined && spot.address < lastFixedRam;
      return 1 + Number(isOntoItself) + 2 * Number(isEarly);
    };
    const spots = owner.builds
      .map((build) => spotsOf(build, gaps, kernel.protection, fit, home))
      .toSorted(([a], [b]) => (a?.address ?? 0) - (b?.address ?? 0))
      .flat();
    this.#effort -= taken.length + 2 * spots.length;
    return spots.toSorted((a, b) => rank(a) - rank(b));
  }

  #indexFor(spot: Spot): number {
    return this.apps.findLastIndex(({ address }) => address < spot.address) + 1;
  }

  #boot(extra?: Placed<App>): { failing: App[]; extraRuns: boolean } {
    const { kernel, keepRunning, giveFixedRam, precautions = [] } = this.problem;
    const spots = extra ? this.apps.toSpliced(this.#indexFor(extra), 0, extra) : this.apps;
    const loader = new ProcessLoader(kernel);
    const failing: App[] = [];
    let extraRuns = false;
    for (const spot of spots) {
      const fate = loader.hasSlot || giveFixedRam.size > 0 ? loader.take(spot) : undefined;
      if (fate) this.#effort--;
      if (spot === extra) extraRuns = runs(fate);
      const lacksFixedRam = fate?.kind === "no-ram" && spot.app.fixedRam !== undefined;
      if (lacksFixedRam && giveFixedRam.has(spot.owner)) failing.push(spot.owner);
      else if (!runs(fate) && keepRunning.has(spot.owner)) failing.push(spot.owner);
    }
    for (const precaution of precautions) {
      const { fates } = boot(spots, precaution.kernel);
      this.#effort -= spots.length;
      for (const [index, { owner }] of spots.entries())
        if (!runs(fates[index]) && precaution.keepRunning.has(owner)) failing.push(owner);
    }
    return { failing, extraRuns };
  }
}
