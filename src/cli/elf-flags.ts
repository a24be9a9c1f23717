// The options of commands that take an app as an ELF.

import { InvalidArgumentError, type Command } from "commander";
import { flagName } from "../channels/channel-spec.js";
import { usageError } from "../errors/error.js";
import { readTab } from "../files/tab-files.js";
import { isElfBuild } from "../formats/builds.js";
import type { ElfOptions } from "../formats/elf/to-tbf.js";
import type { Tab } from "../formats/tab.js";
import { interruption } from "./interruption.js";
import { reporter } from "./reporter.js";
import { number } from "./values.js";

export type ElfFlags = ElfOptions;

export function addElfOptions(command: Command): Command {
  return command
    .optionsGroup("For an app given as an ELF:")
    .option("--name <name>", "the app's name (default: from the file's)")
    .option("--stack <bytes>", "RAM to ask for the stack (default: as linked, or 2048)", number)
    .option("--app-heap <bytes>", "RAM for the app's heap (default: as linked, or 1024)", number)
    .option("--kernel-heap <bytes>", "RAM for its grants (default: as linked, or 1024)", number)
    .option("--kernel-version <major.minor>", "the oldest kernel it suits (default: 2.0)", version)
    .optionsGroup("Options:");
}

/** Reads TABs, TBFs and ELFs. The flags are refused where they would have no effect. */
export async function readApps(sources: readonly string[], flags: ElfFlags): Promise<Tab[]> {
  const { name, stack, appHeap, kernelHeap, kernelVersion } = flags;
  const given = { name, stack, appHeap, kernelHeap, kernelVersion };
  const options = { ...given, signal: interruption.signal, onEvent: reporter() };
  const tabs = await Promise.all(sources.map((source) => readTab(source, options)));
  const [idle] = Object.entries(given).find(([, value]) => value !== undefined) ?? [];
  if (idle === undefined || tabs.some(({ builds }) => builds.some(isElfBuild))) return tabs;
  throw usageError(
    `${flagName(idle)} is for an app given as an ELF, and none of the files is one.`,
    "Leave it out. `tockloader tbf tlv modify` changes the header of a TAB.",
  );
}

function version(text: string): ElfOptions["kernelVersion"] {
  const [, major = NaN, minor = 0] = /^(\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (Number(major) <= 0xffff && Number(minor) <= 0xffff)
    return { major: Number(major), minor: Number(minor) };
  throw new InvalidArgumentError("Give a major and a minor version, such as 2.1.");
}
