// The plan for `--layout`, where the user and not the planner says what goes where.

import { TockloaderError, usageError } from "../errors/error.js";
import type { AppRegion } from "../formats/tbf/entries.js";
import { BASE_SIZE, encodePadding, factsOf } from "../formats/tbf/header.js";
import { limits } from "../support/limits.js";
import { between } from "../support/ranges.js";
import { hex, parseUint32, plural } from "../support/text.js";
import type { InstallPlan } from "./install-plan.js";
import type { Incoming } from "./install-request.js";

/** Lays apps out as `--layout` says, whatever the MPU needs: `T` is an app, `p512` is padding. */
export function planExplicitLayout(
  layout: string,
  apps: readonly Incoming[],
  region: AppRegion,
): InstallPlan {
  const items = layout.match(/T|p(?:0x[\da-fA-F]+|\d+)|[^\s,]/g) ?? [];
  const count = items.filter((item) => item === "T").length;
  if (count !== apps.length) {
    const problem = `The layout has places for ${plural(count, "app")}, and ${apps.length} came.`;
    throw usageError(problem, "Write one T for each TAB.");
  }
  const placed: InstallPlan["placed"][number][] = [];
  let address = region.start;
  for (const item of items) {
    const app = item === "T" ? apps[placed.length] : undefined;
    const source =
      app?.builds.find(({ header }) => {
        const { fixedFlash, binaryStart } = factsOf(header);
        return fixedFlash === address + binaryStart;
      }) ?? app?.builds[0];
    const size =
      source?.header.totalSize ?? (item.startsWith("p") ? parseUint32(item.slice(1)) : 0) ?? 0;
    if (size < BASE_SIZE) {
      throw usageError(
        `"${item}" cannot be in a layout.`,
        "Use T, and p with a size of 16 or more: Tp512T.",
      );
    }
    if (app && source) placed.push({ app, address, source, shaped: source });
    address += size;
  }
  if (address > Math.min(region.end, region.start + limits.transferBytes, 2 ** 32)) {
    throw new TockloaderError("no-room", {
      problem: `The layout ends at ${hex(address)}, past the end of app flash.`,
      remedy: "Use less padding, or fewer apps.",
      apps: apps.map(({ name }) => name),
    });
  }
  const last = placed.at(-1);
  const tail = between(last ? last.address + last.source.header.totalSize : region.start, address);
  const bytes = Buffer.concat([encodePadding(tail.length)], tail.length);
  const ignored = [between(tail.address + BASE_SIZE, address)];
  const trailingPadding =
    tail.length > 0 ? { name: "", address: tail.address, bytes, ignored } : undefined;
  return { staying: [], moved: [], placed, trailingPadding };
}
