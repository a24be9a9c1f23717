// Finds and reads ELFs, and the source files that they name.

import { readdir, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { joinPath } from "../formats/elf/dwarf-lines.js";
import { badElf, decodeElf, type Elf } from "../formats/elf/elf.js";
import type { Location } from "../formats/elf/locate.js";
import { isElf } from "../formats/elf/magic.js";
import type { Build } from "../formats/tab.js";
import { limits } from "../support/limits.js";
import { decodeTextFile } from "../support/text.js";
import { readInput, regularFile, startOf, withFileErrors } from "./disk.js";

/** Cargo's target/BOARD/TRIPLE/release/examples is this far below a project. */
const FOLDERS_ABOVE_ELF = 5;
/** Files that were copied or checked out together differ by less. */
const SAME_AGE_MILLISECONDS = 2000;

export async function readElf(file: string): Promise<Elf> {
  return decodeElf(await readInput(file, limits.fileBytes), file);
}

/** A pipe will not do, since an ELF is read again at each crash. */
export async function assertElf(file: string): Promise<void> {
  await regularFile(file);
  if (await withFileErrors("read", file, () => startsAsElf(file))) return;
  throw badElf(file, "it is not an ELF file", "Pass the file that was linked.");
}

/** The ELFs that lie where libtock-c and libtock-rs leave those of a TAB's or a TBF's builds. */
export async function elfsBeside(tab: string, builds: readonly Build[]): Promise<string[]> {
  const folder = dirname(tab);
  const name = basename(tab).replace(/\.[^.]*$/, "");
  const cargo = join(folder, "..", "..", basename(resolve(folder)));
  const triples = await readdir(cargo).catch(() => []);
  const places = [
    ...builds.flatMap((build) => [
      join(folder, build.architecture ?? "", `${build.name}.elf`),
      join(folder, `${build.name}.elf`),
      join(folder, "..", build.name, name),
    ]),
    join(folder, `${name}.elf`),
    join(folder, name),
    ...triples.flatMap((triple) =>
      ["release", "debug"].map((profile) => join(cargo, triple, profile, "examples", name)),
    ),
  ];
  const found: string[] = [];
  for (const place of new Set(places))
    if (await startsAsElf(place).catch(() => false)) found.push(place);
  return found;
}

/** A line of source: from where it was compiled, or else from around the ELF or this folder. */
export async function sourceLine(
  { file, line, directory }: Location,
  elf = ".",
): Promise<{ readonly text: string; readonly isNewer: boolean } | undefined> {
  if (file === undefined || line === undefined) return undefined;
  const compiled = joinPath(directory, file);
  const aroundElf = Array.from({ length: FOLDERS_ABOVE_ELF + 1 }, (_, up) =>
    resolve(dirname(elf), "../".repeat(up), file),
  );
  for (const path of [...(isAbsolute(compiled) ? [compiled] : []), ...aroundElf, file]) {
    const status = await stat(path).catch(() => undefined);
    const bytes =
      status?.isFile() && (await readInput(path, limits.smallFileBytes).catch(() => undefined));
    if (!status || !bytes) continue;
    const text = decodeTextFile(bytes).split("\n")[line - 1]?.trim();
    const built = await stat(elf).catch(() => undefined);
    const isNewer = !!built?.isFile() && status.mtimeMs > built.mtimeMs + SAME_AGE_MILLISECONDS;
    return text ? { text, isNewer } : undefined;
  }
  return undefined;
}

async function startsAsElf(file: string): Promise<boolean> {
  return (await stat(file)).isFile() && isElf(await startOf(file));
}
