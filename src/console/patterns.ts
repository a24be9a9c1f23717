// Regular expressions that cannot hang the process. One such as `^(\w+\s?)+passed$` backtracks for
// years on an ordinary line, and meanwhile no timer or signal handler runs.

import { createRequire } from "node:module";
import type * as V8 from "node:v8";
import type * as Vm from "node:vm";
import { systemCode, usageError } from "../errors/error.js";
import { literalPattern, quoted } from "../support/text.js";

/** A string is looked for as it is. */
export type Pattern = string | RegExp;

const MILLISECONDS = { first: 200, last: 1000 };

// These are loaded only for a pattern that needs them, in the middle of synchronous work.
const load: ((name: "node:vm") => typeof Vm) & ((name: "node:v8") => typeof V8) = createRequire(
  import.meta.url,
);
let runner: { readonly script: Vm.Script; readonly context: Vm.Context } | undefined;

export interface Found {
  readonly index: number;
  /** Where in that line the match ends. */
  readonly end: number;
}

export class Searcher {
  readonly #pattern: Pattern;
  #expression: RegExp;

  constructor(pattern: Pattern) {
    this.#pattern = pattern;
    this.#expression =
      typeof pattern === "string"
        ? new RegExp(literalPattern(pattern))
        : new RegExp(pattern.source, pattern.flags.replaceAll(/[gy]/g, ""));
  }

  /** The first of `lines` that matches. */
  firstIn(lines: readonly string[]): Found | undefined {
    let found: Found | undefined;
    let line = "";
    const search = (): void => {
      for (let index = 0; index < lines.length && !found; index++) {
        line = lines[index] ?? "";
        const match = this.#expression.exec(line);
        if (match) found = { index, end: match.index + match[0].length };
      }
    };
    const repeats = typeof this.#pattern !== "string" && /[*+{?]/.test(this.#pattern.source);
    if (!repeats) search();
    else if (!endsWithin(MILLISECONDS.first, search)) {
      this.#expression = withoutBacktracking(this.#expression);
      if (!endsWithin(MILLISECONDS.last, search)) {
        throw usageError(
          `The pattern ${String(this.#pattern)} takes too long on the line ${quoted(line.slice(0, 200))}.`,
          "Simplify it. The usual cause is a repeat inside a repeat, as in (a+)+.",
        );
      }
    }
    return found;
  }
}

function endsWithin(timeout: number, work: () => void): boolean {
  const vm = load("node:vm");
  runner ??= { script: new vm.Script("work()"), context: vm.createContext() };
  try {
    runner.script.runInContext(Object.assign(runner.context, { work }), { timeout });
    return true;
  } catch (error) {
    if (systemCode(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  }
}

/** V8 has a second engine, slower but linear. It lacks back references and looking around. */
function withoutBacktracking(expression: RegExp): RegExp {
  // All that the flag does is to allow "l".
  load("node:v8").setFlagsFromString("--enable-experimental-regexp-engine");
  try {
    return new RegExp(expression.source, `${expression.flags}l`);
  } catch {
    return expression;
  }
}
