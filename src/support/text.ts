export function hex(value: number | bigint): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Makes text from a file or a board safe to show on one line of a terminal. */
export function printable(text: string): string {
  return text.replaceAll(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, "0")}` : `\\u${code}`;
  });
}

export function quoted(text: string): string {
  return `"${printable(text)}"`;
}

export function quotedList(texts: readonly string[]): string {
  return texts.map(quoted).join(", ");
}

/** The source of a regular expression that matches just this text. */
export function literalPattern(text: string): string {
  return text.replaceAll(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}

/** Reads decimal, 0x, 0o or 0b digits, with optional underscores between them. */
export function parseBigInteger(text: string): bigint | undefined {
  const digits = text.trim().replaceAll(/(?<=[\da-f])_(?=[\da-f])/gi, "");
  return /^(?:\d+|0x[\da-f]+|0o[0-7]+|0b[01]+)$/i.test(digits) ? BigInt(digits) : undefined;
}

export function parseUint32(text: string): number | undefined {
  const value = parseBigInteger(text);
  return value === undefined || value > 0xffff_ffffn ? undefined : Number(value);
}

/** Decodes a text file as editors save it: UTF-8 or UTF-16, with any line ends, marked or not. */
export function decodeTextFile(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replaceAll(/\r\n?/g, "\n");
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  return isLittleEndian ? "utf-16le" : "utf-8";
}

export function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** The few candidates that `word` is most likely a slip for. */
export function nearNames(word: string, candidates: readonly string[]): string[] {
  const wanted = pairsIn(word);
  return candidates
    .map((name) => ({ name, likeness: sharedPart(wanted, pairsIn(name)) }))
    .filter(({ likeness }) => likeness >= 0.4)
    .toSorted((a, b) => b.likeness - a.likeness)
    .slice(0, 3)
    .map(({ name }) => name);
}

function pairsIn(word: string): string[] {
  const spaced = ` ${word.toLowerCase()} `;
  const pairs: string[] = [];
  for (let at = 2; at <= spaced.length; at++) pairs.push(spaced.slice(at - 2, at));
  return pairs;
}

function sharedPart(left: readonly string[], right: readonly string[]): number {
  return (2 * left.filter((pair) => right.includes(pair)).length) / (left.length + right.length);
}
