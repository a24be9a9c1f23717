// A kernel and its apps as one image: `install`, on a board that exists only in memory.

import { resolveSettings, type Settings } from "../boards/settings.js";
import type { BoardChannel } from "../channels/board-channel.js";
import { refusal, TockloaderError } from "../errors/error.js";
import { withBoardFile } from "../files/board-file.js";
import { encodeImage, spanOf, type ImageFormat } from "../formats/image.js";
import { decodeKernelAttributes } from "../formats/kernel-attributes.js";
import type { Tab } from "../formats/tab.js";
import { BASE_SIZE } from "../formats/tbf/header.js";
import { readAppList } from "../session/app-area.js";
import { withSession, type SessionOptions } from "../session/session.js";
import { asBuffer, isBlank } from "../support/bytes.js";
import { logTo } from "../support/events.js";
import {
  between,
  clip,
  contains,
  endOf,
  hexRange,
  paint,
  rangeOf,
  runsOf,
  type Patch,
} from "../support/ranges.js";
import { hex } from "../support/text.js";
import { install, type InstallOptions, type InstallResult } from "./install.js";

export interface ImageOptions
  extends
    SessionOptions,
    Pick<InstallOptions, "force" | "processSlots" | "sticky" | "preserveOrder"> {
  readonly format: ImageFormat;
}

export interface Image {
  /** The content of the file. */
  readonly bytes: Buffer;
  /** Of the first byte in flash, which a .bin file does not record. */
  readonly address: number;
  readonly apps: InstallResult["apps"];
}

export async function buildImage(
  kernel: readonly Patch[],
  tabs: readonly Tab[],
  given: ImageOptions,
): Promise<Image> {
  const options = await withBoardFile(given);
  const settings = resolveSettings(options);
  assertForBoard(kernel, settings);
  const { warning } = logTo(options.onEvent);
  const { known, flashAddress } = settings;
  const [start, usual] = [spanOf(kernel).address, known?.kernelAddress ?? flashAddress];
  // A lower start can be a bootloader in the same file, or a kernel built to go without one.
  if (known && start > usual)
    warning(
      `The kernel starts at ${hex(start)}, and this board usually starts one at ${hex(usual)}.`,
    );
  const uf2Family = known?.uf2Family;
  if (options.format === "uf2" && uf2Family === undefined)
    warning("No UF2 family is known for this board, so the file has none.");
  const { apps, area } =
    tabs.length > 0 ? await placeApps(kernel, tabs, options) : { apps: [], area: [] };
  const image = runsOf([...kernel, ...area]);
  const bytes = encodeImage(image, options.format, uf2Family);
  return { bytes, address: spanOf(image).address, apps };
}

function assertForBoard(kernel: readonly Patch[], { known, flashAddress }: Settings): void {
  const listedEnd = known?.flashEnd ?? known?.appEnd ?? 0;
  const flash = between(flashAddress, listedEnd > flashAddress ? listedEnd : 2 ** 32);
  const stray = kernel
    .map(rangeOf)
    .find((range) => ![flash, ...(known?.otherFlash ?? [])].some((one) => contains(one, range)));
  if (!stray) return;
  throw new TockloaderError("out-of-range", {
    address: stray.address,
    problem: `The kernel has bytes for ${hexRange(stray)}, and this board's flash is ${hexRange(flash)}.`,
    remedy: "Check --board, and that the kernel is built for it.",
  });
}

/** `area` runs from the first app to the end of the list, and has no gaps for old bytes to show in. */
async function placeApps(
  kernel: readonly Patch[],
  tabs: readonly Tab[],
  options: SessionOptions,
): Promise<{ apps: Image["apps"]; area: Patch[] }> {
  const flash = [...kernel];
  const channel: BoardChannel = {
    kind: "image",
    traits: { atomic: true },
    open: async () => ({}),
    close: async () => undefined,
    read: async (ranges) => ranges.map((range) => paint(range, flash, 0)),
    write: async (writes) => void flash.push(...writes),
  };
  const withAttributes = kernel.findLast(({ bytes }) => decodeKernelAttributes(asBuffer(bytes)));
  const placing = {
    ...options,
    appAddress: options.appAddress ?? (withAttributes && endOf(rangeOf(withAttributes))),
  };
  // What these two looks would report, `install` reports too.
  const readList = (): ReturnType<typeof readAppList> =>
    withSession(channel, "read", { ...placing, onEvent: undefined }, readAppList);

  const { region, list: before } = await readList();
  const inside = clip(kernel, between(before.end.address, Math.min(region.end, 2 ** 32)));
  if (before.entries.length === 0 && inside.some(({ bytes }) => !isBlank(asBuffer(bytes)))) {
    throw refusal(
      `The kernel reaches to ${hex(endOf(spanOf(inside)))}, and the apps would start at ${hex(region.start)}.`,
      "Check --board, or pass the --app-address of the kernel's linker script.",
    );
  }
  const { apps } = await install(channel, tabs, placing);
  const listEnd = (await readList()).list.end.address;
  // The board may hold older apps, which the kernel must not walk into.
  const marker = between(listEnd, Math.min(listEnd + BASE_SIZE, region.end));
  const bytes = Buffer.concat([paint(between(region.start, listEnd), flash, 0), paint(marker, [])]);
  return { apps, area: [{ address: region.start, bytes }] };
}
