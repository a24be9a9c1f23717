// What an install asks of the planner. "Incoming" apps are those that the command names;
// "bystanders" are the other apps on the board.

import type { AppEntry, AppList } from "../formats/tbf/entries.js";
import type { Tbf } from "../formats/tbf/tbf.js";
import type { Placeable, Space } from "./draft.js";
import type { Spot } from "./spots.js";

export interface Incoming {
  readonly name: string;
  readonly file: string;
  /** One, or one for each fixed address that the app was linked for. */
  readonly builds: readonly Tbf[];
}

export interface InstallRequest {
  readonly list: AppList;
  readonly space: Space;
  readonly apps: readonly Incoming[];
  readonly replace: boolean;
  /** Remove every other entry, except sticky apps. */
  readonly erase?: boolean;
  readonly preserveOrder?: boolean;
  /** Stop an app that runs, if no place avoids that. */
  readonly force?: boolean;
}

export interface PlannedApp extends Placeable {
  readonly name: string;
  /** Absent for a bystander. */
  readonly incoming?: Incoming;
  /** The bystander itself, or the older copy that is replaced. */
  readonly home?: AppEntry;
  /** Where it stays unless nothing fits otherwise. */
  readonly pin?: Spot;
  /** A pinned update whose header shows that it is not the app on the board. */
  readonly hasChanged?: boolean;
}
