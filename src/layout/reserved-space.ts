// Which bystanders would make room for a refused install if their TABs were named too.

import { makeFooter } from "../formats/tbf/footers.js";
import { leastSizeOf } from "../formats/tbf/shrink.js";
import type { Range } from "../support/ranges.js";
import type { InstallRequest, PlannedApp } from "./install-request.js";
import { appsThatRun } from "./running-apps.js";
import { searchesFor, withFewest } from "./searches.js";
import type { Sizable } from "./spots.js";

/** A bystander's footers are not read, so room is left for the longest hash. */
const SHA512_SIZE = 64;
/** Naming more TABs than this is no handy remedy, and each costs searches. */
const MOST_NAMED = 8;

export function worthNaming(
  apps: readonly PlannedApp[],
  damaged: readonly Range[],
  request: InstallRequest,
): readonly PlannedApp[] {
  const { list, space, replace } = request;
  const candidates = apps
    .filter((app) => replace && !app.incoming && app.name !== "" && spareOf(app) > 0)
    .toSorted((a, b) => spareOf(a) - spareOf(b))
    .slice(-MOST_NAMED);
  const ifTheyFit = (named: readonly PlannedApp[]): readonly PlannedApp[] | undefined => {
    const trial = apps.map((app) =>
      named.includes(app) ? { ...app, builds: app.builds.map(shrinkable), pin: undefined } : app,
    );
    const keepRunning = new Set(appsThatRun(trial, list, space.kernel));
    const { anyLayout } = searchesFor(trial, damaged, request);
    return anyLayout({ keepRunning, giveFixedRam: new Set() }) && named;
  };
  return withFewest(candidates, ifTheyFit) ?? [];
}

function spareOf({ builds: [build] }: PlannedApp): number {
  return build ? build.app.size - shrinkable(build).leastSize : 0;
}

/** The build as its TAB would be, if its footers are a hash and Reserved space. */
function shrinkable(build: Sizable): Sizable {
  const { header } = build;
  const footers = [makeFooter("sha512", Buffer.alloc(SHA512_SIZE))];
  const nothing = Buffer.alloc(0);
  const leastSize = leastSizeOf({ header, body: nothing, footers, tail: nothing });
  return { ...build, leastSize, keepsSize: false };
}
