// Changes a regular file, and keeps everything else about it. The change is made in a
// copy beside the file that is then renamed over it, so that a reader or a crash sees all of the
// change or none. Where a copy could not stand in for the file, the change is made in place.
import {
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeSync,
  type Stats,
} from "node:fs";
import { access, readdir, rm, stat, writeFile } from "node:fs/promises";
import { basename, delimiter, dirname, join } from "node:path";
import { systemCode } from "../errors/error.js";
import { atExit } from "../support/cleanup.js";
import type { Patch } from "../support/ranges.js";
import { fileError, ignoring } from "./file-errors.js";
import { finalTarget } from "./links.js";

export interface Revision {
  /** Addresses are offsets in the file. Where two overlap, the later wins. */
  readonly patches: readonly Patch[];
  /** Where the file ends afterwards, if it may get shorter. */
  readonly length?: number;
  /** Runs at the last moment before the file changes, and throws to prevent that. */
  readonly lastCheck?: () => void;
}

/** Node can neither read nor copy ACLs and extended attributes. These flags make `cp` do it. */
const COPY_FLAGS: Partial<Record<NodeJS.Platform, string>> = {
  linux: "--preserve=mode,ownership,xattr",
  darwin: "-p",
};
const COPY_SECONDS = 60;

export async function reviseFile(file: string, revision: Revision): Promise<void> {
  if (file.endsWith("/")) throw fileError("write", file, { code: "EISDIR" });
  const target = await finalTarget(file);
  const old = await stat(file).catch(ignoring("ENOENT"));
  if (old) await assertWritable(file, old);
  const stem = `.${basename(target).slice(0, 64)}.`;
  const copy = join(dirname(target), `${stem}${process.pid}.tmp`);
  await removeAbandonedCopies(dirname(target), stem);
  const forget = atExit(() => rmSync(copy, { force: true }));
  try {
    if (!old) await writeFile(copy, "", { flag: "wx" });
    const hasCopy = !old || (await copyWhole(target, old, copy));
    if (hasCopy) reviseInPlace(copy, revision);
    revision.lastCheck?.();
    if (!hasCopy || !tryRename(copy, target)) reviseInPlace(file, revision);
  } finally {
    await rm(copy).catch(() => {});
    forget();
  }
}

/** A rename needs no permission on the file, and root needs none at all, so ask outright. */
export async function assertWritable(file: string, { mode }: Stats): Promise<void> {
  if ((mode & 0o222) === 0) throw fileError("write", file, { code: "EACCES" });
  await access(file, constants.W_OK);
}

/** A file that is a mount point cannot be renamed over, nor can another's in a sticky folder. */
function tryRename(copy: string, target: string): boolean {
  try {
    renameSync(copy, target);
    return true;
  } catch (error) {
    ignoring("EBUSY", "EXDEV", "EPERM", "EACCES")(error);
    return false;
  }
}

/** Whether `copy` now equals the file in all but its name. */
async function copyWhole(target: string, old: Stats, copy: string): Promise<boolean> {
  const flag = COPY_FLAGS[process.platform];
  if (flag === undefined || old.nlink !== 1) return false;
  const { execFile } = await import("node:child_process");
  const PATH = ["/bin", "/usr/bin", process.env["PATH"]].join(delimiter);
  try {
    await writeFile(copy, "", { flag: "wx", mode: 0o600 });
    const options = { env: { PATH }, timeout: COPY_SECONDS * 1000 };
    const failure = await new Promise((resolve) => {
      execFile("cp", [flag, target, copy], options, resolve);
    });
    const made = await stat(copy);
    const kept = ["uid", "gid", "mode", "size"] as const;
    return !failure && kept.every((key) => made[key] === old[key]);
  } catch {
    return false;
  }
}

/** Synchronous, so that no handler of a signal can run half way. A failure is undone. */
function reviseInPlace(file: string, { patches, length }: Revision): void {
  const descriptor = openSync(file, "r+");
  const { size } = fstatSync(descriptor);
  const undo: Patch[] = [];
  try {
    for (const patch of patches) {
      const before = Buffer.alloc(Math.max(0, Math.min(patch.bytes.length, size - patch.address)));
      readSync(descriptor, before, 0, before.length, patch.address);
      writeAt(descriptor, patch, (count) =>
        undo.unshift({ address: patch.address, bytes: before.subarray(0, count) }),
      );
    }
    fsyncSync(descriptor);
    if (length !== undefined) ftruncateSync(descriptor, length);
  } catch (error) {
    ftruncateSync(descriptor, size);
    for (const patch of undo) writeAt(descriptor, patch);
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

function writeAt(
  descriptor: number,
  { address, bytes }: Patch,
  onProgress?: (count: number) => void,
): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, address + done);
    onProgress?.(done);
  }
}

/** A process that was killed could not remove its own. */
async function removeAbandonedCopies(folder: string, stem: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const pid = name.startsWith(stem) && /^(\d+)\.tmp$/.exec(name.slice(stem.length))?.[1];
    if (pid && !isAnotherProcess(Number(pid))) await rm(join(folder, name)).catch(() => {});
  }
}

function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) !== "ESRCH";
  }
}
