// The planning step of an install: from TABs and what the board holds to finished apps at addresses.

import { TockloaderError } from "../errors/error.js";
import type { Tab } from "../formats/tab.js";
import { brokenSignatureWarning, reseal } from "../formats/tbf/credentials.js";
import { withBaseField } from "../formats/tbf/edits.js";
import type { AppList, AppRegion } from "../formats/tbf/entries.js";
import { encodeHeader, factsOf, withFlag } from "../formats/tbf/header.js";
import { ignoredRanges, imageOf, type Tbf } from "../formats/tbf/tbf.js";
import type { Space } from "../layout/draft.js";
import { planExplicitLayout } from "../layout/explicit-layout.js";
import { planInstall, type InstallPlan } from "../layout/install-plan.js";
import type { Incoming } from "../layout/install-request.js";
import { wasOnBoard } from "../layout/notes.js";
import { assertSound, type NewApp } from "../layout/spans.js";
import { readApp } from "../session/installed-apps.js";
import { readKernelFacts, type KernelOptions } from "../session/kernel-facts.js";
import type { Session } from "../session/session.js";
import { hex, quoted } from "../support/text.js";
import { assertDistinctNames, incomingFrom } from "./choose-builds.js";
import { warnOfOutcome } from "./install-warnings.js";

export interface PlanOptions extends KernelOptions {
  /** `only`: install just the apps that are there already. `no`: keep apps of the same name. */
  readonly replace?: "yes" | "no" | "only";
  /** Remove the other apps, except sticky ones. */
  readonly erase?: boolean;
  /** Install a TAB that is meant for other boards, or an app that stops another. */
  readonly force?: boolean;
  readonly sticky?: boolean;
  /** Put the apps after those installed, in the order given. Implies `replace: "no"`. */
  readonly preserveOrder?: boolean;
  /** Replace all apps with exactly this: `T` for each TAB, `p512` for 512 bytes of padding. */
  readonly layout?: string;
  /** Spoil a field of each base header, to test a kernel. */
  readonly corrupt?: readonly [field: string, value: string];
}

export type PreparedApp = NewApp & { readonly tbf: Tbf };

export interface PlannedApps {
  readonly incoming: readonly Incoming[];
  readonly plan: InstallPlan;
  readonly added: readonly PreparedApp[];
  readonly moved: readonly PreparedApp[];
}

export async function planApps(
  session: Session,
  tabs: readonly Tab[],
  { region, list }: { region: AppRegion; list: AppList },
  options: PlanOptions,
): Promise<PlannedApps> {
  const settings = await session.settings();
  const offered = tabs.map((tab) => incomingFrom(tab, settings, options.force));
  const incoming = options.replace === "only" ? alreadyInstalled(session, offered, list) : offered;
  const kernel = await readKernelFacts(session, region, options);
  const plan =
    options.layout === undefined
      ? planFor(incoming, list, { region, kernel }, options)
      : planExplicitLayout(options.layout, incoming, region);

  const added = plan.placed.map((placement) => prepare(session, placement, options));
  const moved: PreparedApp[] = [];
  for (const { entry, address } of plan.moved) {
    moved.push(placedAt(address, await readApp(session, entry)));
    session.log.warning(
      `Nothing else fits, so ${quoted(entry.app.name)} moves from ${hex(entry.address)} to ${hex(address)}.`,
    );
  }
  await warnOfOutcome(session, kernel, list, plan, [...added, ...moved]);

  return { incoming, plan, added, moved };
}

function planFor(
  apps: readonly Incoming[],
  list: AppList,
  space: Space,
  options: PlanOptions,
): InstallPlan {
  const { erase, preserveOrder, force } = options;
  const replace = options.replace !== "no" && !preserveOrder;
  if (replace) assertDistinctNames(apps);
  if (!erase) assertSound(list);
  return planInstall({ list, space, apps, replace, erase, preserveOrder, force });
}

function alreadyInstalled({ log }: Session, apps: readonly Incoming[], list: AppList): Incoming[] {
  const isThere = ({ name }: Incoming): boolean => name !== "" && wasOnBoard(list, name);
  const absent = apps
    .filter((app) => !isThere(app))
    .map(({ name }) => quoted(name))
    .join(", ");
  if (!apps.some(isThere)) {
    const problem = `There is nothing to update: the board has no ${absent}.`;
    throw new TockloaderError("not-found", { problem, remedy: "Use `tockloader install`." });
  }
  if (absent !== "") log.warning(`Not on the board, so not updated: ${absent}.`);
  return apps.filter(isThere);
}

function prepare(
  { log }: Session,
  { app, source, shaped, address }: InstallPlan["placed"][number],
  options: PlanOptions,
): PreparedApp {
  const header = options.sticky ? withFlag(shaped.header, "sticky", true) : shaped.header;
  const { tbf, broken } = reseal(source, { ...shaped, header });
  if (header.totalSize < source.header.totalSize) {
    log.info(
      `To fit, ${quoted(app.name)} gives up Reserved space: ${header.totalSize} bytes in place of ${source.header.totalSize}.`,
    );
  }
  if (broken.length > 0) log.warning(brokenSignatureWarning(quoted(app.name), broken));
  const prepared = placedAt(address, tbf);
  if (options.corrupt)
    prepared.bytes.set(encodeHeader(withBaseField(tbf.header, ...options.corrupt)));
  return prepared;
}

function placedAt(address: number, tbf: Tbf): PreparedApp {
  const ignored = ignoredRanges(tbf).map((range) => ({
    ...range,
    address: address + range.address,
  }));
  return { name: factsOf(tbf.header).name, address, bytes: imageOf(tbf), ignored, tbf };
}
