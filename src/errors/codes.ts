import { hex, plural, printable, quoted, quotedList } from "../support/text.js";

export const exitStatus = {
  internal: 1,
  usage: 2,
  badInput: 3,
  noBoard: 4,
  link: 5,
  verification: 6,
  checkFailed: 7,
  failOnMatched: 8,
  timedOut: 9,
  interrupted: 130,
} as const;

interface Definition<Facts> {
  readonly status: number;
  readonly explain: (facts: Facts) => readonly [message: string, hint: string];
}

function define<Facts>(
  status: keyof typeof exitStatus,
  explain: Definition<Facts>["explain"],
): Definition<Facts> {
  return { status: exitStatus[status], explain };
}

/** For failures whose cause and remedy only the place that raises them can word. */
interface Worded {
  problem: string;
  remedy: string;
}

const asWorded = ({ problem, remedy }: Worded): [string, string] => [problem, remedy];

function lastLines(lines: readonly string[] = []): string {
  const shown = lines.map((line) => `  ${printable(line.slice(0, 200))}`);
  return lines.length === 0 ? "" : ["", "The last lines:", ...shown].join("\n");
}

type Reason = readonly [cause: string, hint: string];

const noSuchFile: Reason = ["it, or its folder, does not exist", "Check the path."];
const forbidden: Reason = [
  "it is read-only or permission is denied",
  "Check the permissions of the file and its folder.",
];
const diskFull: Reason = ["the disk is full", "Free some space, then run the command again."];

const fileReasons: Record<string, Reason> = {
  ENOENT: noSuchFile,
  ENOTDIR: noSuchFile,
  EISDIR: ["it is a folder", "Name a file."],
  ELOOP: ["its symbolic links form a circle", "Mend the links."],
  EACCES: forbidden,
  EPERM: forbidden,
  EBUSY: [
    "another program has it open, and lets no other use it",
    "Close that program, then run the command again.",
  ],
  EROFS: ["the file system is read-only", "Use a file in a writable folder."],
  ENOSPC: diskFull,
  EDQUOT: diskFull,
  EFBIG: ["it would pass the file size limit", "Raise the limit, then run the command again."],
  EPIPE: ["its reader has gone", "Check the program that reads it."],
};

const portReasons = {
  missing: ["does not exist", "Check the cable. `tockloader list-ports` shows what is attached."],
  busy: ["is in use by another program", "Close that program (a terminal, an IDE, ModemManager)."],
  forbidden: [
    "may not be opened by this user",
    "Join the group that owns it (on Debian: `sudo usermod -aG dialout $USER`), then log in again.",
  ],
  unusable: ["cannot be opened as a serial port", "`tockloader list-ports` shows the ports."],
} as const;

const table = {
  internal: define<{ detail: string }>("internal", ({ detail }) => [
    `Unexpected failure: ${detail}`,
    "This is a bug in tockloader. Run again with --debug, and report it.",
  ]),

  "out-of-memory": define<object>("internal", () => [
    "The computer ran out of memory.",
    "Close other programs or raise the memory limit, then run the command again.",
  ]),

  usage: define<Worded>("usage", asWorded),
  "conflicting-channels": define<{ flags: readonly string[] }>("usage", ({ flags }) => [
    `${flags.join(" and ")} select different channels.`,
    "Keep one of them.",
  ]),
  "setting-missing": define<{ flag: string; board?: string; near?: readonly string[] }>(
    "usage",
    ({ flag, board, near = [] }) => [
      board === undefined
        ? `The board is not known, so ${flag} is needed.`
        : `There is no setting for ${flag} on board ${quoted(board)}.`,
      `Pass ${flag}, or --board with a name from \`tockloader list-known-boards\`.` +
        (near.length > 0 ? ` Near names: ${near.join(", ")}.` : ""),
    ],
  ),
  unsupported: define<{ channel: string; operation: string }>("usage", (facts) => [
    `The ${facts.channel} channel has no "${facts.operation}" operation.`,
    "Use a channel that has it, such as the serial bootloader (--serial).",
  ]),

  "file-access": define<{ action: "read" | "write"; file: string; reason: string }>(
    "badInput",
    ({ action, file, reason }) => {
      const [cause, hint] = fileReasons[reason] ?? [reason, "Check the path and the disk."];
      return [`Cannot ${action} ${file}: ${cause}.`, hint];
    },
  ),
  "bad-file": define<Worded & { file: string }>("badInput", ({ file, problem, remedy }) => [
    `${file}: ${problem}.`,
    remedy,
  ]),
  "limit-exceeded": define<{ what: string; limit: number; unit: string }>("badInput", (facts) => [
    `${facts.what} is over the limit of ${facts.limit} ${facts.unit}.`,
    "Check that this is the input you meant: the limit is far above ordinary use.",
  ]),
  "download-failed": define<{ url: string; reason: string }>("badInput", ({ url, reason }) => [
    `Cannot download ${url}: ${reason}.`,
    "Check the address and the network, or download the TAB and pass the file.",
  ]),
  "wrong-architecture": define<{
    file: string;
    wanted: string;
    offered: readonly string[];
    isKernel?: boolean;
  }>("badInput", ({ file, wanted, offered, isKernel }) => [
    `${file} has no build for ${wanted}, only for ${offered.join(", ")}.`,
    isKernel
      ? `Pass a kernel for ${wanted}, or the --board that this one is for.`
      : `Build the app for ${wanted}, or pass --arch if the board is something else.`,
  ]),
  "wrong-board": define<{ file: string; board?: string; allowed: readonly string[] }>(
    "badInput",
    ({ file, board, allowed }) => [
      `${file} is only for ${allowed.join(", ")}, and this board is ${board ?? "not named"}.`,
      "Pass the right --board, or --force to install it anyway.",
    ],
  ),
  "no-room": define<Worded & { apps: readonly string[] }>("badInput", asWorded),
  "out-of-range": define<Worded & { address: number }>("badInput", asWorded),
  "not-found": define<Worded>("badInput", asWorded),
  "app-sticky": define<{ apps: readonly string[] }>("badInput", ({ apps }) => [
    `Nothing was removed: ${quotedList(apps)} ${apps.length > 1 ? "are" : "is"} sticky.`,
    "Pass --force to remove sticky apps.",
  ]),
  "list-damaged": define<{ address: number; problem: string }>("badInput", (facts) => [
    `The app list is broken at ${hex(facts.address)}: ${facts.problem}.`,
    "`tockloader erase-apps` or `install --erase` clears it. `tockloader read` can save flash first.",
  ]),
  "page-unwritable": define<{ address: number; count: number; limit: number }>(
    "badInput",
    ({ address, count, limit }) => [
      `The page at ${hex(address)} has ${count} bytes of 0xFC; this bootloader takes at most ${limit}.`,
      "Write it with a debug probe (--openocd, --jlink), or change the data. Nothing was written.",
    ],
  ),
  "would-stop-app": define<Worded & { apps: readonly string[] }>("badInput", asWorded),
  "file-locked": define<{ file: string; pid?: number; seconds: number }>("badInput", (facts) => [
    `${facts.file} has been in use by ${facts.pid ? `process ${facts.pid}` : "another command"} for over ${facts.seconds} s.`,
    "Let that command finish, or stop it, then run this one again.",
  ]),
  refused: define<Worded>("badInput", asWorded),
  "command-failed": define<{ command: string; detail: string }>("badInput", (facts) => [
    `\`${facts.command}\` failed: ${facts.detail}.`,
    "Fix what it reports, then run the command again.",
  ]),

  "no-board": define<Worded>("noBoard", asWorded),
  "chip-locked": define<Worded>("noBoard", asWorded),
  "several-boards": define<{ candidates: readonly string[] }>("noBoard", ({ candidates }) => [
    "More than one board is attached.",
    ["Choose one with:", ...candidates.map((line) => `  ${line}`)].join("\n"),
  ]),
  "port-unavailable": define<{ port: string; reason: keyof typeof portReasons }>(
    "noBoard",
    ({ port, reason }) => [`Port ${port} ${portReasons[reason][0]}.`, portReasons[reason][1]],
  ),
  "port-held": define<{ port: string; pid: number }>("noBoard", ({ port, pid }) => [
    `${port} is held by \`tockloader listen\`, process ${pid}.`,
    "Use that terminal, or stop it. Other commands borrow the port from it by themselves.",
  ]),
  "tool-missing": define<{ tool: string; remedy: string }>("noBoard", ({ tool, remedy }) => [
    `Cannot run ${tool}: it is not installed, not on PATH or not executable.`,
    remedy,
  ]),

  "link-lost": define<{ device: string }>("link", ({ device }) => [
    `The link to ${device} was lost.`,
    "Reconnect the board, then run the command again.",
  ]),
  "console-ended": define<{ pattern: string; reason: string; lines?: readonly string[] }>(
    "link",
    ({ pattern, reason, lines }) => [
      `Nothing matched ${printable(pattern)} before ${reason}.${lastLines(lines)}`,
      "See what the board printed last, then run it again.",
    ],
  ),
  "no-reply": define<{ device: string; request: string; seconds: number }>("link", (facts) => [
    `${facts.device} did not answer ${facts.request} within ${facts.seconds} s.`,
    "Reset or reconnect the board, then run the command again.",
  ]),
  "bad-reply": define<{ device: string; request: string; detail: string }>("link", (facts) => [
    `${facts.device} answered ${facts.request} with ${facts.detail}.`,
    "Check the cable, and that no other program uses the board. Then run the command again.",
  ]),
  "tool-failed": define<{ tool: string; detail: string; remedy?: string }>("link", (facts) => [
    `${facts.tool} failed: ${facts.detail}`,
    facts.remedy ??
      "Check the probe and the board's power. --debug shows all of the tool's output.",
  ]),

  // Its exit status is replaced by that of the first board that failed.
  "boards-failed": define<{ ports: readonly string[]; total: number }>(
    "link",
    ({ ports, total }) => [
      `${ports.length} of ${total} boards failed.`,
      `Run the command again with ${ports.map((port) => `--port ${port}`).join(" ")}.`,
    ],
  ),

  "verify-failed": define<{ address: number }>("verification", ({ address }) => [
    `Flash at ${hex(address)} does not hold what was written.`,
    "Check that the address is writable flash and not protected, then run the command again.",
  ]),
  "check-failed": define<{ problems: number }>("checkFailed", ({ problems }) => [
    `The check found ${plural(problems, "problem")}.`,
    "The report says what to do about each.",
  ]),
  "fail-on-matched": define<{ line: string; lines?: readonly string[] }>(
    "failOnMatched",
    ({ line, lines }) => [
      `The board printed a line that matches ${lines ? "failOn" : "--fail-on"}: ${quoted(line.slice(0, 200))}${lastLines(lines)}`,
      "See the board's output before it.",
    ],
  ),
  "board-faulted": define<Worded>("failOnMatched", asWorded),
  "listen-timeout": define<{ seconds: number; pattern?: string; lines?: readonly string[] }>(
    "timedOut",
    ({ seconds, pattern, lines }) =>
      pattern === undefined
        ? [`Stopped listening after ${seconds} s.`, "Raise --timeout if the board needs longer."]
        : [
            `Nothing matched ${printable(pattern)} within ${seconds} s.${lastLines(lines)}`,
            "Raise the timeout if the board needs longer.",
          ],
  ),
  interrupted: define<object>("interrupted", () => ["Interrupted.", "Run the command again."]),
};

export type ErrorCode = keyof typeof table;
export type ErrorFacts = {
  [Code in ErrorCode]: Readonly<Parameters<(typeof table)[Code]["explain"]>[0]>;
};

export const definitions: { [Code in ErrorCode]: Definition<ErrorFacts[Code]> } = table;
