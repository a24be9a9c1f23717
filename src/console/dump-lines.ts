// The lines that give a dump its shape, as Tock words them. Logs lose and collapse spaces, so
// little depends on those.

export const dumpLines = {
  /** Rust apps print this too, so it is no proof that the kernel has stopped. */
  panic: /(?:panicked|Kernel panic) at \S/,
  panicInTock: /panic(?:ked)? at (?:kernel\/src|capsules|chips|arch|boards)\//,
  appFault: /(?:^\s*"?|at ')Process (.*) had a fault(?:"?$|')/m,
  hardFault: /(?:^\s*"?|at ')Kernel HardFault\./m,
  version: /^(?:\s*\t| {4,})Kernel version \S+$/,
  processorHeading: /^\s*---\| (?:Cortex-M Fault Status|RISC-V Machine State) \|---$/,
  /** An app might choose the same words. */
  plainHeading: /^\s*---\| (?:Fault Status|App Status|PC State) \|---$/,
  /** A wrong code page garbles the first word. */
  process: /(?:𝐀𝐩𝐩|App|^\s*[^\s:]*): (.*?) +- +\[(\w+)/u,
  afterProcess: /^\s*Events Queued: /,
  /** Only a panic prints this, after each process. */
  advice: /^\s*To debug libtock-c apps, run/,
  endOfProcess: /\.lst file/,
  withoutPanic: /Process (.*) faulted and (was stopped|will be restarted)\.?$/,
};

export function isFaultedProcess(line: string): boolean {
  // Most lines are spared the pattern, which is slow.
  return line.includes("Fault") && (dumpLines.process.exec(line)?.[2]?.includes("Fault") ?? false);
}

/** Whether the lines end as a memory map does, which is all that the process console prints. */
export function endsMemoryMap(lines: readonly string[]): boolean {
  return /Protected +\d+.*\n.*0x[\dA-F]{8}/.test(lines.slice(-2).join("\n"));
}
