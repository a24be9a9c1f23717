// Says in a few lines why an install has no place, naming the rule that failed.

import { TockloaderError } from "../errors/error.js";
import { between, byAddress, contains, hexRange, overlaps, type Range } from "../support/ranges.js";
import { hex, quoted } from "../support/text.js";
import type { Space } from "./draft.js";
import type { PlannedApp } from "./install-request.js";
import { fitsEmptyBoard, isFixed } from "./placement.js";
import type { Stopped } from "./running-apps.js";
import { fixedSpotsOf, gapsAround } from "./spots.js";

interface Words {
  readonly problem: string;
  readonly remedy: string;
}

/** How many apps or addresses a message spells out. */
const SHOWN = 4;

export function namesOf(apps: readonly { readonly name: string }[]): string {
  const names = apps.slice(0, SHOWN).map(({ name }) => quoted(name));
  return names.join(", ") + (apps.length > SHOWN ? ` and ${apps.length - SHOWN} more` : "");
}

export function wouldStop(
  stopped: readonly Stopped[],
  apps: readonly PlannedApp[],
): TockloaderError {
  const named = apps.filter(({ incoming }) => incoming);
  const problem = [
    `Installing ${namesOf(named)} would stop ${namesOf(stopped)}, and no place avoids that:`,
    ...firstLines(stopped.map(({ name, why }) => `${quoted(name)}: ${why}`)),
  ].join("\n");
  const remedy =
    "Uninstall or disable an app that is not needed, or pass --force to install anyway.";
  const names = stopped.map(({ name }) => name);
  return new TockloaderError("would-stop-app", { problem, remedy, apps: names });
}

export function mayTakeFixedRam({ name }: PlannedApp): TockloaderError {
  return new TockloaderError("no-room", {
    problem: `There is no place for ${quoted(name)} after the apps with fixed RAM. The start of app RAM is unknown, so before them it could take their RAM and stop them.`,
    remedy: "Uninstall an app, or pass --force to put it there anyway.",
    apps: [name],
  });
}

export function noRoom(
  apps: readonly PlannedApp[],
  damaged: readonly Range[],
  space: Space,
  worthNaming: readonly PlannedApp[],
): TockloaderError {
  const named = apps.filter(({ incoming }) => incoming);
  const bystanders = apps.filter(({ incoming }) => !incoming);
  const hopeless = named.flatMap((app) => {
    const words = isFixed(app)
      ? whyNoSlot(app, bystanders, damaged, space)
      : whyTooLarge(app, space);
    return words ? [{ ...words, app }] : [];
  });
  const [first] = hopeless;
  const { problem, remedy } = first ?? whyNotTogether(named, bystanders, damaged, space);
  const subject = first
    ? `${quoted(first.app.name)} (${first.app.incoming?.file})`
    : namesOf(named);
  const others = hopeless.slice(1).map(({ app }) => app);
  return new TockloaderError("no-room", {
    problem:
      `There is no place for ${subject}: ${problem}` +
      (others.length > 0 ? `\nNor is there one for ${namesOf(others)}.` : ""),
    remedy: worthNaming.length > 0 ? `${remedy} ${namingRemedy(worthNaming)}` : remedy,
    apps: named.map(({ name }) => name),
  });
}

function namingRemedy(apps: readonly PlannedApp[]): string {
  const names = apps.map(({ name }) => quoted(name)).join(", ");
  return `Naming the ${apps.length > 1 ? "TABs" : "TAB"} of ${names} too would make room: an app that is named gives up its Reserved space, unless it is signed.`;
}

/** Gives a reason only if the app would not fit an empty board either. */
function whyTooLarge(app: PlannedApp, space: Space): Words | undefined {
  const { region, kernel } = space;
  const [build] = app.builds;
  if (!build || fitsEmptyBoard(app, space)) return undefined;
  const total = region.end - region.start;
  const signed = build.keepsSize ? ", which its signature covers" : "";
  return {
    problem:
      `it needs ${build.leastSize} bytes${signed}, and ${appFlash(region)} ` +
      (build.leastSize > total
        ? `has only ${total}.`
        : `has no address where the MPU can cover that: an app must be ${kernel.protection.rule}.`),
    remedy: "Build it smaller, or check --board and --app-address.",
  };
}

/** Gives a reason only if each address that the app is linked for fails by itself. */
function whyNoSlot(
  { builds }: PlannedApp,
  bystanders: readonly PlannedApp[],
  damaged: readonly Range[],
  { region, kernel }: Space,
): Words | undefined {
  const immovable = bystanders
    .filter(isFixed)
    .flatMap(({ name, home }) => (home ? [{ ...home, name }] : []));
  const reasons = builds.map((build) => {
    const { fixedFlash = 0, binaryStart, size, fixedRam } = build.app;
    const linked = { address: fixedFlash - binaryStart, length: size };
    const slot = `flash ${hexRange(linked)}${fixedRam === undefined ? "" : `, RAM ${hex(fixedRam)}`}`;
    const spots = fixedSpotsOf(build, kernel.protection, "tight");
    const inside = spots.filter((spot) => contains(between(region.start, region.end), spot));
    if (spots.length === 0)
      return { text: `${slot}: the MPU cannot cover it, as it is not ${kernel.protection.rule}` };
    if (inside.length === 0) return { text: `${slot}: outside ${appFlash(region)}` };
    const holders = inside.map((spot) => {
      const holder = immovable.find((other) => overlaps(other, spot));
      if (holder) return quoted(holder.name);
      return damaged.some((other) => overlaps(other, spot)) ? "a damaged entry" : undefined;
    });
    return holders.includes(undefined)
      ? undefined
      : { text: `${slot}: taken by ${holders[0]}`, isTaken: true };
  });
  if (reasons.includes(undefined)) return undefined;
  const taken = reasons.filter((reason) => reason?.isTaken);
  const sorted = [...taken, ...reasons.filter((reason) => !reason?.isTaken)];
  return {
    problem: [
      "no address that it is linked for is usable.",
      ...firstLines(sorted.map((reason) => reason?.text ?? "")),
    ].join("\n"),
    remedy:
      taken.length > 0
        ? "Uninstall what is in the way, pass --erase, or link the app for a free address."
        : `Link it for a free address in ${appFlash(region)} that the MPU can cover.`,
  };
}

function whyNotTogether(
  named: readonly PlannedApp[],
  bystanders: readonly PlannedApp[],
  damaged: readonly Range[],
  { region, kernel }: Space,
): Words {
  const taken = [...bystanders.flatMap(({ home }) => home ?? []), ...damaged].toSorted(byAddress);
  const gaps = gapsAround(taken, region).map(({ length }) => length);
  const free = gaps.reduce((sum, length) => sum + length, 0);
  const needed = named.reduce((sum, { builds }) => sum + (builds[0]?.leastSize ?? 0), 0);
  const fixed = named.filter(isFixed);
  const rule =
    fixed.length > 0
      ? `no choice among the addresses that ${namesOf(fixed)} can take leaves room for all`
      : `an app must be ${kernel.protection.rule}${gaps.length > 1 ? `, and the largest gap has ${Math.max(...gaps)}` : ""}`;
  const sizes = `${needed} bytes are needed, and ${free} are free in ${appFlash(region)}`;
  const remedies = [
    ...(named.length > 1 ? ["install fewer apps"] : []),
    ...(fixed.length > 0 ? ["link for more addresses"] : ["build smaller"]),
    ...(taken.length > 0 ? ["uninstall an app", "pass --erase"] : []),
  ];
  return {
    problem: needed > free ? `${sizes}.` : fixed.length > 0 ? `${rule}.` : `${sizes}, but ${rule}.`,
    remedy: `To make room, ${new Intl.ListFormat("en", { type: "disjunction" }).format(remedies)}.`,
  };
}

function appFlash({ start, end }: Space["region"]): string {
  return `app flash ${hex(start)}${end === Infinity ? " upwards" : `-${hex(end)}`}`;
}

function firstLines(lines: readonly string[]): string[] {
  const rest = lines.length > SHOWN ? [`and ${lines.length - SHOWN} more`] : [];
  return [...lines.slice(0, SHOWN), ...rest].map((line) => `  ${line}`);
}
