import type { BoardChannel } from "../channels/board-channel.js";
import type { Tab } from "../formats/tab.js";
import type { ListChange } from "../layout/list-change.js";
import { changeList, type ChangeOptions } from "../session/change-list.js";
import { withSession, type SessionOptions } from "../session/session.js";
import { rangeOf, type Range } from "../support/ranges.js";
import { quotedList } from "../support/text.js";
import { partitionByKind } from "../support/unions.js";
import { changeListByMoving, type MoveOptions } from "./move-apps.js";
import { planApps, type PlannedApps, type PlanOptions } from "./plan-apps.js";
import { readWholeAppList } from "./unfinished.js";

export interface InstallOptions extends SessionOptions, ChangeOptions, PlanOptions, MoveOptions {}

export interface InstallResult {
  readonly apps: readonly {
    readonly name: string;
    readonly address: number;
    readonly size: number;
    readonly change: "installed" | "replaced" | "unchanged" | "moved";
  }[];
  /** Copies of the apps that had to move. */
  readonly savedFiles: readonly string[];
  readonly writes: number;
  /** The board's architecture, by which the builds were chosen. */
  readonly arch?: string;
}

export function install(
  channel: BoardChannel,
  tabs: readonly Tab[],
  options: InstallOptions = {},
): Promise<InstallResult> {
  return withSession(channel, options.dryRun ? "read" : "write", options, async (session) => {
    // Look: where the apps are and which there are, after putting back any that a cut left out.
    const force = options.force || options.erase || options.layout !== undefined;
    const {
      region,
      list,
      writes: earlierWrites = 0,
    } = await readWholeAppList(session, { ...options, force });

    // Plan: an address and the final bytes for each app. Nothing has to be decided after this.
    const planned = await planApps(session, tabs, { region, list }, options);
    const { incoming, plan, added, moved } = planned;
    const names = incoming.map(({ name }) => name);
    const change: ListChange = {
      list,
      region,
      staying: plan.staying,
      apps: [...added, ...moved, ...(plan.trailingPadding ? [plan.trailingPadding] : [])],
      updating: options.replace === "only" ? names : [],
      replacing: plan.ran,
    };
    const moves = moved.flatMap((app) =>
      plan.moved
        .filter(({ address }) => address === app.address)
        .map(({ entry }) => ({ app, from: entry })),
    );

    // Compare the plan with flash, write the units that differ, and verify each stage before the next.
    const writing = { ...options, ifStopped: adviceIfStopped(names) };
    const { writes, touches, savedFiles } =
      moves.length === 0
        ? { ...(await changeList(session, change, writing)), savedFiles: [] }
        : await changeListByMoving(session, change, moves, writing);

    const { arch } = await session.settings();
    return {
      apps: outcomes(planned, change, touches),
      savedFiles,
      writes: earlierWrites + writes,
      arch,
    };
  });
}

function outcomes(
  { added, moved }: PlannedApps,
  { list, staying }: ListChange,
  touches: (range: Range) => boolean,
): InstallResult["apps"] {
  const gone = partitionByKind(list.entries, "app")[0].filter((entry) => !staying.includes(entry));
  return [...added, ...moved].map((app) => {
    const older = gone.filter((entry) => entry.app.name === app.name);
    const isSame = older.some(({ address }) => address === app.address) && !touches(rangeOf(app));
    const ofNamed = older.length === 0 ? "installed" : isSame ? "unchanged" : "replaced";
    const change = moved.includes(app) ? "moved" : ofNamed;
    return { name: app.name, address: app.address, size: app.bytes.length, change };
  });
}

function adviceIfStopped(names: readonly string[]): string {
  return `Each of ${quotedList(names)} is now its old self, its new self, or absent. Every other app is whole. Run the same command again to finish.`;
}
