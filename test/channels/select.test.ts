import { realpathSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { listDevices } from "../../src/channels/select.js";
import { makeTbf } from "../support/apps.js";
import { boardFlash } from "../support/boards.js";
import { eventually, fixture, sandbox, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { failed, failureOf, inProcess, rigFor, STM32F4, toolBench } from "../support/rigs.js";

const small = makeTbf({ name: "small" });
const kindOf = (user, options) => user.on(({ kind }) => kind, options);

test.for([
  [{ openocd: true, jlink: true }, "--jlink and --openocd"],
  [{ flashFile: "f", serial: true }, "--serial and --flash-file"],
  [{ port: "p", jlinkSerialNumber: "1" }, "--jlink-serial-number and --port"],
  [{ flashFile: "f", port: "p" }, "--port and --flash-file"],
  [{ localBoard: true, qemuImage: "f" }, "--qemu-image and --local-board"],
  [{ nrfutil: true, jlinkSerialNumber: "1" }, "--jlink-serial-number and --nrfutil"],
  [{ serial: true, probersProbe: "1:2" }, "--probers-probe and --serial"],
])("%o is refused by name", async ([options, flags]) => {
  expect(await failureOf(kindOf(inProcess(sandbox()), options))).toEqual(
    failed(2, `^${flags as string} select different`),
  );
});

test("--port beside a probe, and another tool's path, are let through and remarked on", async () => {
  const user = inProcess(sandbox(), { jlink: true, board: "nrf52dk" });
  expect(await kindOf(user, { port: "p", openocdCmd: "o" })).toBe("jlink");
  expect(user.said()).toMatch(/--openocd-cmd has no effect[^]*--port is only for the console/);
});

test("a setting of another channel picks no device, and is only remarked on", async () => {
  const user = inProcess(sandbox(), { flashFile: "f" });
  expect(await kindOf(user, { baudRate: 9600, jlinkSpeed: "100" })).toBe("flash-file");
  expect(user.said()).toMatch(/--jlink-speed has no effect[^]*--baud-rate has no effect/);
});

test("with nothing attached, the error is advice, and --debug says what was tried", async () => {
  const advice =
    /No board was found\.[^]*Plug it in[^]*Not installed: JLinkExe, nrfutil, openocd[^]*doctor/;
  const { stderr, exitCode } = await sandbox().run("install", fixture("small.tab"), "--debug");
  expect([exitCode, stderr]).toEqual([4, expect.stringMatching(advice)]);
  expect(stderr).toMatch(/with jlink:[^]*with nrfutil:[^]*with openocd:[^]*with stlink:/);
  expect(
    (await failureOf(inProcess(sandbox()).names())).text.split(/\n+/).length,
  ).toBeLessThanOrEqual(4);
});

test("a board's default channel comes before detection, and a missing tool is named", async () => {
  expect(await failureOf(inProcess(sandbox()).names({ board: "edu-ciaa" }))).toEqual(
    failed(4, /Cannot run openocd[^]*apt install openocd/),
  );
});

test("detection takes the first channel that sees a board, and resets nothing", async () => {
  const cli = quickSandbox();
  const bench = await toolBench(cli, ["nrfutil", "st-info", "LinkServer", "probe-rs"]);
  const user = inProcess(cli);
  bench.write(0, boardFlash({ apps: [small] }));
  expect([await user.names(), user.said()]).toEqual([
    "small",
    expect.stringContaining("Using nrfutil"),
  ]);
  cli.addProgram("JLinkExe", bench.pathOf("JLinkExe"));
  expect([await user.names(), user.said()]).toEqual([
    "small",
    expect.stringContaining("Using jlink"),
  ]);
  const { devices } = await cli.built.json("list-ports");
  expect(devices.map(({ channel, board }) => [channel, board])).toEqual([
    ["jlink", "nrf52dk"],
    ["nrfutil", "nrf52dk"],
    ["stlink", undefined],
    ["linkserver", "lpc55s69"],
    ["probers", undefined],
  ]);
  expect((await cli.ok("list-ports")).stdout).toMatch(
    /^--jlink-serial-number 683123456 +J-Link OB/,
  );
  expect([bench.resets(), bench.halted()]).toEqual([0, false]);
});

test("several probes are listed with the flag for each", async () => {
  const cli = sandbox();
  await toolBench(cli, ["JLinkExe"], { probes: [{ serial: "111" }, { serial: "222" }] });
  const user = inProcess(cli);
  expect(await failureOf(user.install(small))).toEqual(
    failed(4, /--jlink-serial-number 111[^]*--jlink-serial-number 222/),
  );
  await user.install(small, { jlinkSerialNumber: "222" });
});

test("a port that says Tock wins over others, and two of those must be chosen between", async () => {
  const cli = sandbox();
  const [board, user] = [await virtualBoard(), inProcess(cli)];
  cli.addUsbPort("ttyUSB0", "/dev/no-such-port", { product: "GPS receiver" });
  cli.addUsbPort("ttyACM0", realpathSync(board.port));
  await user.install(small);
  expect(board.apps()).toEqual(["small"]);
  cli.addUsbPort("ttyACM1", "/dev/no-other-port");
  expect(await failureOf(user.names())).toEqual(
    failed(4, /More than one board[^]*--port \/dev\/no-other-port/),
  );
});

describe("a device that contradicts --board", () => {
  async function nordicKit(tools) {
    const cli = quickSandbox();
    const probes = [{ serial: "683123456", product: "J-Link OB-SAM3U128-V2-NordicSemi" }];
    const bench = await toolBench(cli, tools, { probes });
    cli.addUsbPort("ttyACM0", "/dev/no-such-port", {
      product: "J-Link",
      vendor: "1366",
      serial: "000683123456",
    });
    return { cli, bench, user: inProcess(cli) };
  }

  test("is not erased for an empty --port", async () => {
    const { cli, bench } = await nordicKit(["JLinkExe"]);
    expect((await cli.run("erase-apps", "--port", "")).exitCode).toBe(4);
    expect(bench.launches()).toEqual([]);
  });

  test.for(["imix", "hail", "nano33ble", "microbit_v2", "raspberry_pi_pico", "nrf52832dk"])(
    "is not taken for %s by any tool, nor by its port",
    async (board) => {
      const { bench, user } = await nordicKit(["JLinkExe", "nrfutil", "probe-rs"]);
      expect(await failureOf(user.install(small, { board }))).toEqual(
        failed(4, new RegExp(`No ${board} was found[^]*is an nRF52840 DK`)),
      );
      expect([bench.traffic(), bench.resets()]).toEqual([{ read: 0, written: 0 }, 0]);
    },
  );

  test("does not hide the right one", async () => {
    const { cli, user } = await nordicKit(["JLinkExe", "nrfutil"]);
    cli.addUsbPort("ttyUSB0", "/dev/hail", { product: "Hail IoT Module - TockOS" });
    cli.addUsbPort("ttyUSB1", "/dev/imix", { product: "imix IoT Module - TockOS" });
    await kindOf(user, { board: "imix" });
    expect(user.said()).toMatch(/Using serial: imix .* on \/dev\/imix$/);
  });

  test.for([
    { jlink: true },
    { jlinkSerialNumber: "683123456" },
    { nrfutil: true },
    { nrfutilSerialNumber: "683123456" },
    { probers: true, probersBoard: "ATSAM4LC8C" },
    { probersProbe: "1366:1015:000683123456" },
    { serial: true },
  ])("is refused when named by %o", async (options) => {
    const { bench, user } = await nordicKit(["JLinkExe", "nrfutil", "probe-rs"]);
    expect(await failureOf(user.install(small, { ...options, board: "imix" }))).toEqual(
      failed(3, /is an nRF52840 DK, but --board imix has the chip ATSAM4LC8C/),
    );
    expect([bench.traffic(), bench.resets()]).toEqual([{ read: 0, written: 0 }, 0]);
  });

  test("is refused before it is reset or written, where J-Link lists it with the first read", async () => {
    const cli = sandbox();
    const bench = await toolBench(cli, ["JLinkExe"], {
      probes: [{ serial: "1", product: "J-Link OB-K22-SiFive" }],
    });
    const installing = inProcess(cli).install(small, { jlink: true, board: "nrf52dk" });
    expect(await failureOf(installing)).toEqual(failed(3, /is a HiFive1, but --board nrf52dk/));
    expect([bench.erased(), bench.resets()]).toEqual([[], 0]);
  });

  test("may be the local board", async () => {
    const cli = sandbox();
    await rigFor("local-board", cli);
    const user = inProcess(cli, { board: "imix" });
    expect(await failureOf(user.names())).toEqual(failed(4, /is set up as nrf52dk/));
    expect(await failureOf(user.names({ localBoard: true }))).toEqual(
      failed(3, /nrf52dk, but --board imix/),
    );
  });

  test("is not a kit's probe that is named for another nRF52, nor a probe that shows nothing", async () => {
    const { user } = await nordicKit(["JLinkExe"]);
    await user.install(small, { jlink: true, board: "nano33ble" });
    const cli = sandbox();
    await toolBench(cli, ["JLinkExe"], { probes: [{ serial: "50123456", product: "J-Link EDU" }] });
    expect(await kindOf(inProcess(cli), { board: "imix" })).toBe("jlink");
  });
});

test("an ST-Link shows its chip, and is taken only for a --board that has that chip", async () => {
  const cli = sandbox();
  await toolBench(cli, ["st-info", "st-flash"], STM32F4);
  const user = inProcess(cli);
  expect(await failureOf(user.names())).toEqual(
    failed(4, /has an STM32F429, as in nucleo_f429zi or stm32f429idiscovery[^]*--board/),
  );
  expect(await kindOf(user, { board: "nucleo_f429zi" })).toBe("stlink");
  expect(await failureOf(user.names({ board: "stm32f3discovery" }))).toEqual(
    failed(4, /is an STM32F429/),
  );
  expect(await failureOf(user.names({ board: "nucleo_f446re", stlink: true }))).toEqual(
    failed(3, /STM32F429, but --board nucleo_f446re/),
  );
  expect((await user.withOptions(listDevices))[0].board).toBeUndefined();
});

test("listen with a probe flag takes the kit's first serial port, and says so", async () => {
  const cli = sandbox();
  const board = await virtualBoard();
  cli.addUsbPort("ttyACM0", "/dev/no-such-port", {
    product: "J-Link",
    vendor: "1366",
    serial: "683",
    number: 2,
  });
  cli.addUsbPort("ttyACM1", realpathSync(board.port), {
    product: "J-Link",
    vendor: "1366",
    serial: "683",
    number: 0,
  });
  const child = cli.start([
    "listen",
    "--jlink",
    "--arch",
    "cortex-m4",
    "--board",
    "nrf52dk",
    "--jtag-device",
    "nrf52",
    "--until",
    "hello",
  ]);
  await eventually(() =>
    expect(child.seen.stderr).toMatch(/Using the board's serial console[^]*Listening/),
  );
  await board.print("hello\n");
  expect((await child).exitCode).toBe(0);
});

test("install --listen over a probe shows the serial console from the writing on", async () => {
  const cli = sandbox();
  const [board, bench] = [await virtualBoard(), await toolBench(cli, ["JLinkExe"])];
  const child = cli.start([
    "install",
    fixture("small.tab"),
    "--jlink",
    "--listen",
    "--until",
    "app",
    board.flags,
  ]);
  await eventually(() => expect(child.seen.stderr).toMatch(/Listening/));
  await board.print("old app\n");
  await eventually(() => expect(bench.resets()).toBeGreaterThan(0));
  await board.print("new app\n");
  expect(await child).toMatchObject({
    exitCode: 0,
    stdout: "new app\n",
    stderr: expect.stringContaining("small: installed"),
  });
});
