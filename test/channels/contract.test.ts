import { readdirSync } from "node:fs";
import { crc32 } from "node:zlib";
import { afterEach, describe, expect, test, vi } from "vitest";
import { kernelWalk } from "../../mocks/kernel-walker.js";
import { factoryFlash } from "../../mocks/virtual-board/factory-flash.js";
import { channelVariants, selectChannel } from "../../src/channels/select.js";
import { check } from "../../src/operations/check.js";
import { info } from "../../src/operations/info.js";
import { readFlash, writeFlash } from "../../src/operations/raw-flash.js";
import { setFlag } from "../../src/operations/set-flag.js";
import { eraseApps } from "../../src/operations/erase-apps.js";
import { makeTbf, noise } from "../support/apps.js";
import { boardFlash } from "../support/boards.js";
import { eventually, has, sandbox } from "../support/cli.js";
import { APP_END, APPS, rigFor } from "../support/rigs.js";

afterEach(() => vi.unstubAllEnvs());

const kinds = channelVariants
  .map(({ kind }) => kind)
  .filter((kind) => kind !== "openocd" || has("openocd"));

describe.for(kinds)("%s", (kind) => {
  async function setUp() {
    const cli = sandbox();
    return { cli, rig: await rigFor(kind, cli) };
  }

  async function opened(purpose) {
    const { cli, rig } = await setUp();
    rig.write(APPS - 4096, noise(5 * 4096));
    cli.stubEnv();
    const channel = await selectChannel(rig.options);
    expect(channel.kind).toBe(kind);
    await channel.open(purpose);
    return { cli, rig, channel };
  }

  test("reads a batch of awkward ranges, and leaves the chip running", async () => {
    const { rig, channel } = await opened("read");
    const ranges = [
      [APPS + 1, 1],
      [APPS + 509, 7],
      [APPS - 3, 4100],
    ].map(([address, length]) => ({ address, length }));
    const results = await channel.read(ranges);
    await channel.close();
    expect(results.map((bytes) => Buffer.from(bytes))).toEqual(
      ranges.map(({ address, length }) => rig.read(address, length)),
    );
    await eventually(() => expect(rig.halted()).toBe(false));
  });

  test("writes in order, keeps the neighbours, and leaves nothing behind", async () => {
    const { cli, rig, channel } = await opened("write");
    const wanted = rig.read(APPS - 4096, 5 * 4096);
    const writes = [
      [0, noise(rig.unit, 2)],
      [2, Buffer.alloc(rig.unit)],
      [0, noise(rig.unit, 3)],
    ];
    await channel.write(
      writes.map(([index, bytes]) => ({ address: APPS + index * rig.unit, bytes })),
    );
    await channel.close();
    await channel.close();
    for (const [index, bytes] of writes) wanted.set(bytes, 4096 + index * rig.unit);
    expect(rig.read(APPS - 4096, 5 * 4096).equals(wanted)).toBe(true);
    await eventually(() => expect(rig.halted()).toBe(false));
    expect(readdirSync(cli.path("tmp"))).toEqual([]);
  });

  test("has an optional operation, or says that it has not", async () => {
    const { rig, channel } = await opened("read");
    const answer = await channel
      .crc({ address: APPS, length: 100 })
      .catch(({ code, origin }) => ({ code, origin }));
    await channel.close();
    const absent = { code: "unsupported", origin: { channel: kind, operation: "crc" } };
    expect(answer).toEqual(channel.supports("crc") ? crc32(rig.read(APPS, 100)) : absent);
  });

  test("serves the app commands, on small apps that share an erase unit", async () => {
    const { rig } = await setUp();
    rig.write(0, boardFlash({ size: APPS + 4096 }));
    const [a, b, newer] = [
      ["a", 1],
      ["b", 2],
      ["a", 3],
    ].map(([name, seed]) => makeTbf({ name, seed, size: 256, hash: true }));
    const found = () => kernelWalk(rig.read(APPS, APP_END - APPS), APPS);
    await rig.install([a, b]);
    await rig.install(newer, { replace: "only" });
    expect(found().map(({ image }) => image)).toEqual([newer, b]);
    await rig.call(setFlag, [["b"], "sticky", true]);
    expect((await rig.on(check)).ok).toBe(true);
    await rig.on(eraseApps);
    expect(await rig.names()).toBe("b");
    expect(found()).toMatchObject([{ name: "b", address: APPS + 256, sticky: true }]);
    await eventually(() => expect(rig.halted()).toBe(false));
  });

  test("serves the flash and attribute commands", async () => {
    const { rig } = await setUp();
    rig.write(0, factoryFlash({}).flash.subarray(0, 4096));
    rig.write(0x2_0000, noise(4096));
    rig.write(APPS, makeTbf({ name: "there" }));
    const patch = { address: 0x2_01fd, bytes: Buffer.from("kernel") };
    await rig.call(writeFlash, [patch], { attributes: [{ key: "key", value: "value" }] });
    expect(await rig.call(readFlash, [{ address: 0x2_0000, length: 4096 }])).toEqual(
      noise(4096).fill("kernel", 0x1fd, 0x203),
    );
    expect((await rig.on(info)).bootloader.attributes.slice(2, 5)).toEqual([
      { key: "appaddr", value: "0x40000" },
      { key: "key", value: "value" },
      undefined,
    ]);
  });
});
