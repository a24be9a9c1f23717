import { statSync } from "node:fs";
import { BaseSequencer } from "vitest/node";

/** These take long for their size. At the end they would leave a core idle. */
const first = [
  "cli/watch",
  "channels/openocd",
  "channels/contract",
  "channels/tools",
  "cli/shells",
];

/** Then the largest. Vitest's own order, by past times, runs the files that only wait side by side. */
export class FileOrder extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => {
      const index = first.findIndex((name) => moduleId.endsWith(`/${name}.test.ts`));
      return index < 0 ? first.length : index;
    };
    const size = ({ moduleId }) => statSync(moduleId).size;
    return files.toSorted((a, b) => rank(a) - rank(b) || size(b) - size(a));
  }
}
