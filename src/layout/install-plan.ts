// Turns an install's request into a plan: which entries stay, which move, and where each app goes.

import type { AppEntry, Entry } from "../formats/tbf/entries.js";
import { encodeHeader } from "../formats/tbf/header.js";
import type { Tbf } from "../formats/tbf/tbf.js";
import { contains } from "../support/ranges.js";
import { partitionByKind } from "../support/unions.js";
import { chooseLayout } from "./choose-layout.js";
import type { Space } from "./draft.js";
import type { Incoming, InstallRequest, PlannedApp } from "./install-request.js";
import { isVacant } from "./notes.js";
import { appsThatRun, returningApps } from "./running-apps.js";
import type { NewApp } from "./spans.js";
import { shapedFor, sizableOf, sizableOnBoard, spotAt, spotsOf, type Spot } from "./spots.js";

export interface InstallPlan {
  readonly staying: readonly Entry[];
  readonly placed: readonly {
    readonly app: Incoming;
    readonly address: number;
    readonly source: Tbf;
    /** The source at the size it is written with. Its credentials are not yet resealed. */
    readonly shaped: Tbf;
  }[];
  readonly moved: readonly { readonly entry: AppEntry; readonly address: number }[];
  /** The named apps that ran, and have a claim to go on running if the command is cut and rerun. */
  readonly ran?: readonly string[];
  /** Padding after the last app, which only an explicit layout asks for. */
  readonly trailingPadding?: NewApp;
}

export function planInstall(request: InstallRequest): InstallPlan {
  const { list, space, replace, erase } = request;
  const [installed] = partitionByKind(list.entries, "app");
  // Apps without a name cannot be told apart, so one never replaces another.
  const olderCopies = ({ name }: Incoming): AppEntry[] =>
    replace && name !== "" ? installed.filter(({ app }) => app.name === name) : [];
  const replaced = new Set<Entry>(request.apps.flatMap(olderCopies));
  const staying = list.entries.filter((entry) => !replaced.has(entry) && survives(entry, erase));
  const [bystanders, damaged] = partitionByKind(staying, "app");
  const apps = [
    ...request.apps.map((app) => named(app, erase ? undefined : olderCopies(app)[0], space)),
    ...bystanders.map(bystander),
  ];

  const layout = chooseLayout(apps, damaged, request);
  const moved = layout.flatMap(({ owner: { incoming, home }, address }) =>
    !incoming && home && home.address !== address ? [{ entry: home, address }] : [],
  );
  const leaving = new Set<Entry>(moved.map(({ entry }) => entry));
  return {
    staying: staying.filter((entry) => !leaving.has(entry)),
    placed: layout.flatMap((spot) => {
      const [app, source] = [spot.owner.incoming, spot.build.source];
      return app && source
        ? [{ app, address: spot.address, source, shaped: shapedFor(spot, source) }]
        : [];
    }),
    moved,
    ran: [...appsThatRun(apps, list, space.kernel), ...returningApps(apps, list)].flatMap(
      ({ incoming }) => incoming?.name ?? [],
    ),
  };
}

/** An update that needs no more flash than its older copy has is pinned there. */
function named(incoming: Incoming, home: AppEntry | undefined, { kernel }: Space): PlannedApp {
  const builds = incoming.builds.map(sizableOf);
  const gaps = home ? [{ address: home.address, length: home.length, isLast: false }] : [];
  const pin = builds
    .flatMap((build) => spotsOf(build, gaps, kernel.protection, "roomy", home))
    .find((spot) => home && spot.address === home.address && contains(home, spot));
  const hasChanged = pin && home && !hasHeaderOf(pin, home);
  return { name: incoming.name, incoming, builds, home, pin, hasChanged };
}

/** Flags do not count, as they are set on the board. */
function hasHeaderOf(spot: Spot, { header }: AppEntry): boolean {
  const { source } = spot.build;
  const written = source ? shapedFor(spot, source).header : spot.header;
  return encodeHeader({ ...written, flags: header.flags }).equals(encodeHeader(header));
}

function bystander(entry: AppEntry): PlannedApp {
  const build = sizableOnBoard(entry);
  const pin = spotAt(build, entry.address, entry.length);
  return { name: entry.app.name, builds: [build], home: entry, pin };
}

function survives(entry: Entry, erase = false): boolean {
  return erase ? entry.kind === "app" && entry.app.sticky : !isVacant(entry);
}
