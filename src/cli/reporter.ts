import { inspect, styleText } from "node:util";
import type { TockloaderError } from "../errors/error.js";
import { logTo, type Log, type Report, type TockloaderEvent } from "../support/events.js";
import { printable } from "../support/text.js";

const colors = { debug: "gray", info: "cyan", warning: "yellow", error: "red" } as const;
const SMALLEST_LOGGED_TRANSFER = 4096;

/** The cause of an `interrupted` error when the user has only backed out of a menu. */
export const CANCELLED: unique symbol = Symbol("cancelled");

let isDebug = false;
let hasBar = false;
let isAfterPrompt = false;
let isListening = false;

export function setDebug(): void {
  isDebug = true;
}

/** A board's prompt has no newline, and a log line or a bar must not run into it or erase it. */
export function noteConsoleOutput(bytes: Uint8Array): void {
  isAfterPrompt = process.stdout.isTTY && process.stderr.isTTY && bytes.at(-1) !== 0x0a;
}

/** Shows events on standard error. With a `label`, lines carry it and there is no progress bar. */
export function reporter(label?: string): Report {
  let lastQuarter = 0;
  const prefix = label === undefined ? "" : `${label}: `;
  return (event) => {
    if (event.kind !== "progress") return logLines(event.kind, prefix + event.message);
    if (event.total === 0) return;
    if (isTerminal() && label === undefined) return drawBar(event);
    const quarter = Math.floor((4 * event.done) / event.total);
    if (quarter > lastQuarter && event.total >= SMALLEST_LOGGED_TRANSFER) {
      logLines(
        "info",
        `${prefix}${event.action === "read" ? "Read" : "Wrote"} ${event.done} of ${event.total} bytes.`,
      );
    }
    lastQuarter = quarter % 4;
  };
}

export const log: Log = logTo(reporter());

export function reportFailure(error: TockloaderError, label?: string): void {
  const prefix = label === undefined ? "" : `${label}: `;
  if (error.cause === CANCELLED) return logLines("info", `${prefix}Cancelled.`);
  const isStateTheHint = error.code === "interrupted" && error.boardState !== undefined;
  const parts = [error.message, isStateTheHint ? undefined : error.hint, error.boardState];
  logLines("error", prefix + parts.filter((part) => part !== undefined).join("\n"));
  if (isDebug) logLines("debug", inspect(error));
}

export function logLines(level: keyof typeof colors, message: string): void {
  if (level === "debug" && !isDebug) return;
  const plain = `[${level.toUpperCase().padEnd(7)}]`;
  const tag =
    isTerminal() && !process.env["NO_COLOR"]
      ? styleText(colors[level], plain, { validateStream: false })
      : plain;
  const text = message
    .split(/\r?\n/)
    .map((line, at) => `${at === 0 ? tag : " ".repeat(plain.length)} ${printable(line)}\n`);
  writeLog((hasBar ? "\r\x1b[K" : "") + text.join(""));
  hasBar = false;
}

function drawBar({ action, done, total }: Extract<TockloaderEvent, { kind: "progress" }>): void {
  const columns = (process.stderr.columns || 80) - 1;
  const title = action === "read" ? "Reading" : "Writing";
  const figures = `${String(Math.floor((100 * done) / total)).padStart(3)}% of ${(total / 1024).toFixed(1)} KiB`;
  const width = Math.max(0, Math.min(40, columns - title.length - figures.length - 2));
  const bar = "█".repeat(Math.floor((width * done) / total)).padEnd(width, "░");
  hasBar = done < total;
  writeLog(`\r${hasBar ? `${title} ${bar} ${figures}`.slice(0, columns) : ""}\x1b[K`);
}

function isTerminal(): boolean {
  return process.stderr.isTTY && process.env["TERM"] !== "dumb";
}

export function writeLog(text: string): void {
  // A log that nobody reads any more is no reason to stop in the middle of an install.
  if (!isListening) process.stderr.on("error", () => undefined);
  isListening = true;
  process.stderr.write(isAfterPrompt ? `\n${text}` : text);
  isAfterPrompt = false;
}
