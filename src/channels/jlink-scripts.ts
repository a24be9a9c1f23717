// Runs J-Link Commander's scripts from temporary files.

import { writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { withFileErrors } from "../files/file-errors.js";
import { inScratchFolder } from "../files/scratch.js";
import { lengthOf } from "../support/ranges.js";
import { hex } from "../support/text.js";
import { UNATTENDED } from "../transports/jlink-commander.js";
import { Tool, type RunOptions } from "../transports/tool.js";
import type { Transfer } from "./tool-channel.js";

/** Commander runs in the files' folder: its scripts cannot quote every character of a path. */
export function fileAndAddress({ file, address }: Transfer): string {
  return `"${basename(file)}", ${hex(address)}`;
}

export function placeOf(transfers: readonly Transfer[]): RunOptions & { cwd: string } {
  const bytes = lengthOf(transfers);
  return { cwd: dirname(transfers[0]?.file ?? ""), address: transfers[0]?.address, bytes };
}

export async function askScript(
  tool: Tool,
  connection: readonly string[],
  script: readonly string[],
  options: RunOptions & { cwd: string },
): ReturnType<Tool["ask"]> {
  const file = join(options.cwd, "commands.jlink");
  await withFileErrors("write", file, () => writeFile(file, [...script, "q", ""].join("\n")));
  return tool.ask([...connection, ...UNATTENDED, "-CommandFile", basename(file)], options);
}

/** Runs a script that moves no files. */
export async function runAlone(
  tool: Tool,
  connection: readonly string[],
  script: readonly string[],
  options: RunOptions,
): Promise<string> {
  const { output, failure } = await inScratchFolder((cwd) =>
    askScript(tool, connection, script, { ...options, cwd }),
  );
  if (failure) throw failure;
  return output;
}
