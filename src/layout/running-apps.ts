// Which apps an install must keep running, and which a layout would stop.

import type { AppList } from "../formats/tbf/entries.js";
import { boot, panics, runs, type FlashApp, type Kernel } from "../kernel/boot.js";
import { findingsOf, slotFinding } from "../kernel/findings.js";
import { byAddress, powerOfTwoAtLeast } from "../support/ranges.js";
import { quoted } from "../support/text.js";
import { partitionByKind } from "../support/unions.js";
import type { Placed } from "./draft.js";
import type { PlannedApp } from "./install-request.js";
import { hasNote, isVacant, wasHidden } from "./notes.js";
import type { Sizable } from "./spots.js";

export interface Stopped {
  readonly name: string;
  readonly why: string;
}

/** The bystanders that run, and each update of an app that runs, if it would run in the same turn. */
export function appsThatRun(
  apps: readonly PlannedApp[],
  list: AppList,
  kernel: Kernel,
): PlannedApp[] {
  const [installed] = partitionByKind(list.entries, "app");
  const running = runningOf(installed, kernel);
  const runsInPlaceOf = (older: FlashApp, build: Sizable): boolean => {
    const newer = anywhere(build);
    const swapped = installed.map((one) => (one === older ? newer : one));
    return runningOf(swapped, kernel).has(newer);
  };
  return apps.filter(
    ({ incoming, home, builds }) =>
      home && running.has(home) && (!incoming || builds.some((one) => runsInPlaceOf(home, one))),
  );
}

/** Where a cut command hid apps. */
export function hiddenPlaces({ entries }: AppList): number[] {
  return entries.filter((entry) => isVacant(entry) && hasNote(entry)).map(({ address }) => address);
}

/** The named apps that a cut command took off the board. */
export function returningApps(apps: readonly PlannedApp[], list: AppList): PlannedApp[] {
  return apps.filter(({ home, name }) => !home && wasHidden(list, name));
}

/**
 * Those of `running` that would run too with the returning apps back at `places`.
 * The others have only come to run through the cut, and must not keep its rerun from finishing.
 */
export function ranBeforeCut(
  running: readonly PlannedApp[],
  apps: readonly PlannedApp[],
  list: AppList,
  kernel: Kernel,
  places: readonly number[] = hiddenPlaces(list),
): PlannedApp[] {
  const standIns = returningApps(apps, list).flatMap(({ builds: [build] }, index) => {
    const address = places[index] ?? places.at(-1);
    return build && address !== undefined ? [{ address, one: anywhere(build) }] : [];
  });
  const [installed] = partitionByKind(list.entries, "app");
  const inTurn = [...installed.map((one) => ({ address: one.address, one })), ...standIns];
  const ran = runningOf(
    inTurn.toSorted(byAddress).map(({ one }) => one),
    kernel,
  );
  return running.filter(({ home }) => home && ran.has(home));
}

export function runningIn(layout: readonly Placed<PlannedApp>[], kernel: Kernel): PlannedApp[] {
  const running = runningOf(layout, kernel);
  return layout.filter((spot) => running.has(spot)).map(({ owner }) => owner);
}

export function stoppedBy(
  layout: readonly Placed<PlannedApp>[],
  keepRunning: ReadonlySet<PlannedApp>,
  list: AppList,
  kernel: Kernel,
): Stopped[] {
  const { fates } = boot(layout, kernel);
  const [installed] = partitionByKind(list.entries, "app");
  const panickedBefore = boot(installed, kernel).fates.some(panics);
  const culprit = panickedBefore ? undefined : layout.find((_, index) => panics(fates[index]));
  return layout.flatMap((spot, index) => {
    const fate = fates[index];
    if (!fate || !keepRunning.has(spot.owner) || (runs(fate) && !culprit)) return [];
    const [finding] = fate.hasSlot ? findingsOf(spot, fate, kernel) : [slotFinding(kernel)];
    const why =
      finding?.problem ??
      `${quoted(culprit?.owner.name ?? "")} faults at once, and most kernels then panic`;
    return [{ name: spot.owner.name, why }];
  });
}

function runningOf(apps: readonly FlashApp[], kernel: Kernel): Set<FlashApp> {
  const { fates } = boot(apps, kernel);
  return new Set(apps.filter((_, index) => runs(fates[index])));
}

/** The build at a place that every MPU can cover, to ask what else the kernel thinks of it. */
function anywhere({ header, app }: Sizable): FlashApp {
  const length = powerOfTwoAtLeast(Math.max(app.size, 256));
  return { address: 0, length, header, app: { ...app, fixedFlash: undefined } };
}
