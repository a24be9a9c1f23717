// Judges a list of apps: what a stock kernel is expected to do, and how much of that is certain.

import { plural, quoted } from "../support/text.js";
import { boot, runs, type Boot, type Fate, type FlashApp, type Kernel } from "./boot.js";
import { judgeCredentials, type Sealed } from "./credential-checks.js";
import {
  credentialDoubt,
  loaderDoubt,
  ramSizeDoubt,
  ramStartDoubt,
  USUAL_SLOTS,
  versionDoubt,
  type Doubt,
} from "./doubts.js";
import { findingsOf, slotFinding, versionWords, type Finding } from "./findings.js";
import { rivalNotes } from "./rivals.js";

export interface Examined extends FlashApp, Sealed {}

export interface Remarks {
  /** Certain. */
  readonly findings: readonly Finding[];
  /** What depends on something that flash does not show. */
  readonly notes: readonly Finding[];
}

export interface Verdict<App> extends Remarks {
  readonly subject: App;
  readonly fate: Fate;
  /** The best estimate. With no finding against the app, a note says what it rests on. */
  readonly loads: boolean;
}

interface Variant {
  readonly kernel: Kernel;
  /** The doubts in which it differs from the expected kernel. */
  readonly doubts: readonly Doubt[];
}

/** An app's fate under another kernel. */
interface Alternative {
  readonly variant: Variant;
  readonly fate: Fate;
}

/** The overhead varies by whole grants. */
const OVERHEAD_STEP = 8;

export function judge<App extends Examined>(
  apps: readonly App[],
  kernel: Kernel,
): { readonly expected: Boot; readonly verdicts: Verdict<App>[] } {
  const expected = boot(apps, kernel);
  const others = plausibleBoots(apps, kernel);
  const loaded = apps.filter((_, index) => expected.fates[index]?.kind !== "skipped");
  const rivals = rivalNotes(loaded);
  const verdicts = expected.fates.flatMap((fate, index) => {
    const subject = apps[index];
    if (!subject) return [];
    // A kernel that skips the app says nothing of its RAM or its slot.
    const alternatives = others.flatMap(({ variant, fates }) => {
      const other = fates[index];
      return other && other.kind !== "skipped" ? [{ variant, fate: other }] : [];
    });
    const parts = [
      judgeSlot(fate, alternatives, kernel),
      judgeLoading(subject, fate, alternatives, kernel),
      judgeCredentials(subject),
    ];
    const findings = parts.flatMap((part) => part.findings ?? []);
    const notes = [...parts.flatMap((part) => part.notes ?? []), ...(rivals.get(subject) ?? [])];
    return [{ subject, fate, loads: runs(fate) && findings.length === 0, findings, notes }];
  });
  return { expected, verdicts };
}

/** Where nothing says how many slots there are, and it matters. */
export function unknownSlotNotes({ started }: Boot, { slots }: Kernel): Finding[] {
  const [first, ...behind] = started.slice(USUAL_SLOTS);
  if (slots || !first) return [];
  const rest =
    quoted(first.app.name) + (behind.length > 0 ? ` and the ${behind.length} behind it` : "");
  return [
    {
      code: "process-slots",
      problem: `${plural(started.length, "app")} need a process slot, and most kernels have ${USUAL_SLOTS} and drop the rest silently: ${rest}`,
      remedy: "Pass --process-slots with your kernel's NUM_PROCS.",
    },
  ];
}

/** The boots of the other kernels that could have left the same flash, the least different first. */
function plausibleBoots(
  apps: readonly Examined[],
  expected: Kernel,
): { variant: Variant; fates: readonly Fate[] }[] {
  const raised = [
    ramStartDoubt(expected),
    ramSizeDoubt(expected),
    versionDoubt(apps, expected),
    credentialDoubt(apps),
    loaderDoubt(apps),
  ];
  const variants: Variant[] = [{ kernel: expected, doubts: [] }];
  for (const doubt of raised) {
    const varied = variants.flatMap(({ kernel, doubts }) =>
      doubt.answers.map((answer) => ({ kernel: answer(kernel), doubts: [...doubts, doubt] })),
    );
    variants.push(...varied);
  }
  const { least, most } = expected.protection.overhead;
  return variants.flatMap((variant) =>
    Array.from({ length: (most - least) / OVERHEAD_STEP + 1 }, (_, step) => ({
      variant,
      fates: boot(apps, variant.kernel, least + step * OVERHEAD_STEP).fates,
    })),
  );
}

function judgeSlot(
  fate: Fate,
  alternatives: readonly Alternative[],
  kernel: Kernel,
): Partial<Remarks> {
  if (fate.hasSlot || fate.kind === "skipped") return {};
  const isCertain = kernel.slots?.isStated && !alternatives.some((other) => runs(other.fate));
  return { [isCertain ? "findings" : "notes"]: [slotFinding(kernel)] };
}

function judgeLoading(
  subject: FlashApp,
  fate: Fate,
  alternatives: readonly Alternative[],
  kernel: Kernel,
): Partial<Remarks> {
  const found = findingsOf(subject, fate, kernel);
  const needed = subject.app.kernelVersion;
  // Kernels state their version from 2.3 on.
  const isVersionInDoubt = !kernel.version && needed && (needed.major !== 2 || needed.minor > 2);
  const version: Finding[] = isVersionInDoubt
    ? [{ code: "kernel-version", ...versionWords(subject.app, undefined) }]
    : [];
  const findings = found.filter(({ code }) => !version.some((note) => note.code === code));
  const otherwise = alternatives.find((other) => other.fate.kind !== fate.kind);
  if (!fate.hasSlot && fate.kind === "no-ram") {
    const anyway = otherwise ? [] : findings.map(reworded("even with a slot, ", ""));
    return { findings: anyway, notes: version };
  }
  if (!otherwise || (fate.kind === "loaded" && !runs(fate))) return { findings, notes: version };
  const { kernel: otherKernel, doubts } = otherwise.variant;
  const doubt =
    doubts.map(({ unknown }) => unknown).join(", or ") ||
    "how much RAM the kernel adds to each app's";
  const isLoaded = fate.kind === "loaded";
  const doubtful = isLoaded ? findingsOf(subject, otherwise.fate, otherKernel) : findings;
  const lead =
    doubts.length === 0
      ? "it is close to the limit: on some kernels "
      : (doubts.at(-1)?.lead ?? "on some kernels ");
  const notes = doubtful.map(reworded(isLoaded ? lead : "", ` (flash does not show ${doubt})`));
  return { notes: [...version, ...notes] };
}

function reworded(before: string, after: string): (finding: Finding) => Finding {
  return (finding) => ({ ...finding, problem: before + finding.problem + after });
}
