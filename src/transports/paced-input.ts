// Over Tock's own USB, the process console takes the first byte of each packet and drops the rest.

import { sleep } from "../support/time.js";
import { turns } from "../support/turns.js";
import type { ByteLink } from "./byte-link.js";

const MILLISECONDS_PER_BYTE = 10;

/** Writes a byte at a time, in order. A caller that sends single bytes keeps its own pace. */
export function pacedWriter(link: ByteLink): ByteLink["write"] {
  const inTurn = turns();
  const send = async (bytes: Uint8Array): Promise<void> => {
    if (bytes.length === 1) return link.write(bytes);
    for (const byte of bytes) {
      await sleep(MILLISECONDS_PER_BYTE);
      await link.write(Uint8Array.of(byte));
    }
    await sleep(MILLISECONDS_PER_BYTE);
  };
  return (bytes) => inTurn(() => send(bytes));
}
