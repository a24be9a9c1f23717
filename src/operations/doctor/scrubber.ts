// Takes user names, host names, home folders and serial numbers out of text that may be published.
// It knows some by their shape, and learns the others from the system, the flags and the devices.

import { homedir, hostname, userInfo } from "node:os";
import type { TockloaderError } from "../../errors/error.js";
import { attempt } from "../../support/attempt.js";
import type { TockloaderEvent } from "../../support/events.js";
import { literalPattern, printable } from "../../support/text.js";
import type { Check } from "./check.js";

type Rule = readonly [RegExp, (found: string) => string];

const SHORTEST_SERIAL = 4;
const USER_VARIABLES = ["USER", "LOGNAME", "USERNAME", "SUDO_USER"];

const shapes: readonly Rule[] = [
  // A Windows name can hold spaces, and in JSON its backslashes come in pairs.
  [/(?<=[\\/]Users[\\/]+)(?:[^\\/\n"':,]+(?=[\\/])|[^\\/\s"':,]+)/gi, () => "<user>"],
  [/(?<=\/(?:home|media)\/)[^/\s"':,]+/g, () => "<user>"],
  [/(?<=:\/\/)(?:[^\s/@]+@)?(?:\[[^\]]*\]|[\w.-]+)(?=:\d)/g, () => "<host>"],
  [/(?<=\/serial\/by-id\/)[^\s"']*[^\s"'.,:)]/g, () => "<device>"],
  [/(?<=\/(?:cu|tty)\.[a-z]*usb(?:modem|serial)-?)\w+/gi, masked],
  [
    /(?<=\b(?:serial[ _-]?(?:number|no)?|s\/n|sn)["']?\s{0,9}[:=]\s{0,9}["']?)(?=[a-z]*\d)\w{4,}/gi,
    masked,
  ],
  [/(?<![\da-z])(?=[a-f]*\d)[\da-f]{9,}(?![\da-z])/gi, masked],
];

export class Scrubber {
  /** Each private word, with what is shown in its place. */
  readonly #words = new Map<string, Rule>();

  constructor() {
    // A container can run under a number that has no account.
    const account = attempt(() => userInfo());
    for (const home of [homedir(), account?.homedir]) {
      if (home !== undefined && home.length > 1) this.#learn(home, "~");
    }
    for (const user of [account?.username, ...USER_VARIABLES.map((name) => process.env[name])])
      this.#learn(user, "<user>");
    this.#learnHost(hostname());
  }

  learnSerial(serial: string): void {
    // Tools differ on leading zeros, and a serial number can stand inside a longer name.
    for (const form of [serial, serial.replace(/^0+/, "")]) {
      if (form.length >= SHORTEST_SERIAL)
        this.#words.set(form, [new RegExp(literalPattern(form), "gi"), masked]);
    }
  }

  /** From the options that name a device: the user's, or those that detection offers. */
  learnOptions(options: object): void {
    for (const [key, value] of Object.entries(options)) {
      if (typeof value !== "string") continue;
      // probe-rs names a probe as VID:PID:SERIAL.
      if (/serial|probe$/i.test(key)) this.learnSerial(value.replace(/^\w{4}:[\w-]{4,}:/, ""));
      if (key === "port") this.#learnHost(/:\/\/\[?([^/\]]+)\]?:\d/.exec(value)?.[1]);
    }
  }

  text(text: string): string {
    // The longest first, so that a user's name does not break up their home folder.
    const learnt = [...this.#words].toSorted(([a], [b]) => b.length - a.length);
    return [...learnt.map(([, rule]) => rule), ...shapes].reduce(
      (rest, [pattern, replace]) => rest.replaceAll(pattern, replace),
      text,
    );
  }

  check(check: Check): Check {
    const clean = (text: string): string => this.text(text).split("\n").map(printable).join("\n");
    const remedy = check.remedy ? clean(check.remedy) : undefined;
    return { ...check, summary: clean(check.summary), remedy };
  }

  event(event: TockloaderEvent): TockloaderEvent {
    return event.kind === "progress" ? event : { ...event, message: this.text(event.message) };
  }

  /** --debug shows all of an error, so its facts and its cause go. */
  error(error: TockloaderError): TockloaderError {
    return Object.assign(error, {
      message: this.text(error.message),
      hint: this.text(error.hint),
      stack: this.text(error.stack ?? ""),
      facts: error.code === "check-failed" ? error.facts : {},
      cause: undefined,
    });
  }

  #learnHost(name: string | undefined): void {
    this.#learn(name, "<host>");
    this.#learn(/^[a-z][^.]*/i.exec(name ?? "")?.[0], "<host>");
  }

  #learn(word: string | undefined, shown: string): void {
    if (!word) return;
    const pattern = new RegExp(`(?<![\\da-zA-Z<])${literalPattern(word)}(?![\\da-zA-Z>])`, "g");
    this.#words.set(word, [pattern, () => shown]);
  }
}

/** The end of a long one is enough to tell two boards apart. */
function masked(serial: string): string {
  return `***${serial.length >= 8 ? serial.slice(-3) : ""}`;
}
