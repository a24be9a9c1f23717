// J-Link Commander and nrfutil, which share an nRF kit's probe.
import { expect, test } from "vitest";
import { listen } from "../../src/operations/listen.js";
import { readFlash, writeFlash } from "../../src/operations/raw-flash.js";
import { makeTbf, noise } from "../support/apps.js";
import { eventually } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { APPS, failed, failureOf, inProcess, toolBench } from "../support/rigs.js";
import { three, threeAppFlash, withThreeApps } from "../support/three-apps.js";

const small = makeTbf({ name: "small" });
const externalProbe = { probes: [{ serial: "50123456", product: "J-Link EDU" }] };

async function kit(tools, chip) {
  const cli = quickSandbox();
  const bench = await toolBench(cli, tools, chip);
  bench.write(0, threeAppFlash);
  return { cli, bench, user: inProcess(cli) };
}

test.for([
  ["Connecting to J-Link via USB...FAILED: Cannot connect to J-Link.", 4, /USB cable/],
  [
    "Connecting to J-Link via USB...FAILED: Cannot connect to the probe/programmer.",
    4,
    /USB cable/,
  ],
  ["Can not connect to target.", 4, /debug cable/],
  ["Could not connect to the target device.", 4, /debug cable/],
  ["Target voltage too low.", 4, /Switch the board on/],
  ["Writing target memory failed.", 5, /write-protected/],
  ["Error while programming flash: Programming failed.", 5, /write-protected/],
  ["Verify failed @ address 0x00040010.", 6, /does not hold/],
  ["Could not read memory.", 5, /read-protected/],
  ['The selected device "X" is unknown to this software version.', 2, /--jlink-device/],
  ["Something never seen before", 5, /did not confirm/],
])("J-Link's `%s` fails the command even with exit status 0", async ([line, status, hint]) => {
  const { rig } = await withThreeApps("jlink");
  rig.setFault({ kind: "jlink-line", line });
  expect(await failureOf(rig.names({ jlinkSerialNumber: "683123456" }))).toEqual(
    failed(status, hint),
  );
});

test("a chip that Commander has erased to unlock it is reported, whatever the command", async () => {
  const { cli, bench } = await kit(["JLinkExe"]);
  const user = inProcess(cli, { board: "nrf52dk", jlinkDevice: "a chip that Commander unlocks" });
  const hear = async (channel) => {
    const { output, close } = await channel.console("as-is");
    await output[Symbol.asyncIterator]().next().finally(close);
  };
  for (const work of [() => user.names(), () => user.install(small), () => user.on(hear)]) {
    bench.setFault({ kind: "locked" });
    expect(await failureOf(work())).toEqual(
      failed(4, /unlocked it by erasing all of it[^]*kernel again/),
    );
  }
  expect(bench.traffic().written).toBe(0);
});

test("RTT does not unlock an nRF52 either", async () => {
  const { rig, isUntouched } = await withThreeApps("jlink");
  rig.setFault({ kind: "locked" });
  expect([(await failureOf(rig.on(listen))).code, isUntouched()]).toEqual(["chip-locked", true]);
});

test("neither a deadline nor an interrupt cuts a probe's firmware update", async () => {
  const { cli, bench, user } = await kit(["JLinkExe"]);
  const stop = new AbortController();
  let finish;
  bench.setFault({ kind: "probe-update", until: new Promise((resolve) => (finish = resolve)) });
  cli.env.TOCKLOADER_TIMEOUT = "1";
  const listing = failureOf(user.names({ signal: stop.signal }));
  await eventually(() => expect(user.said()).toMatch(/updating the probe's firmware/));
  stop.abort();
  setTimeout(() => finish(), 1100);
  expect((await listing).code).toBe("interrupted");
  delete cli.env.TOCKLOADER_TIMEOUT;
  expect(await user.names()).toBe("a b c");
});

test("J-Link does not read past the end of the smaller chip that a board name covers", async () => {
  const cli = quickSandbox();
  const bench = await toolBench(cli, ["JLinkExe"], { sectors: [{ size: 4096, count: 128 }] });
  const apps = [0x2_0000, 0x1_0000, 0x8000].map((size, at) => makeTbf({ name: `n${at}`, size }));
  bench.write(APPS, Buffer.concat(apps));
  const user = inProcess(cli, { jlink: true, jlinkDevice: "nrf52" });
  expect(await user.names({ board: "nrf52dk" })).toBe("n0 n1 n2");
  // Nor does reading ahead fail a command whose board claims the larger one.
  expect(await user.names({ board: "nrf52840dk" })).toBe("n0 n1 n2");
});

test("J-Link's options reach it unchanged", async () => {
  const { cli, rig } = await withThreeApps("jlink");
  const options = ["--jtag-device=a $b [c]", "--jlink-if", "jtag", "--jlink-speed", "auto"];
  await cli.ok(
    "list",
    "--jtag",
    "--board",
    "nrf52dk",
    options,
    "--jlink-cmd",
    rig.pathOf("JLinkExe"),
  );
  expect(rig.launches().at(-1).args.slice(0, 6).join("|")).toBe(
    "-Device|a $b [c]|-If|jtag|-Speed|auto",
  );
});

test("with several probes, a read that lists them is made again from the chosen one", async () => {
  const { bench, user } = await kit(["JLinkExe"], {
    probes: [{ serial: "111" }, { serial: "222" }],
  });
  const named = { jlink: true, board: "nrf52dk" };
  expect((await failureOf(user.install(small, named))).code).toBe("several-boards");
  expect([bench.resets(), bench.erased()]).toEqual([0, []]);
  await user.install(small, { ...named, choose: async () => 1 });
  const probes = bench.launches().map(({ args }) => args.includes("222"));
  expect(probes).toEqual([false, false, true, true]);
});

test("RTT over J-Link is the board's bytes and no banner, both ways", async () => {
  const { cli, rig } = await withThreeApps("jlink");
  const bytes = noise(3000);
  rig.printRtt(bytes);
  const child = cli.start(["listen", "--rtt", "--until", "the end", rig.flags], {
    input: bytes,
    encoding: "buffer",
  });
  await eventually(() => expect(rig.rttInput()).toEqual(bytes));
  rig.printRtt("the end");
  expect(Buffer.from((await child).stdout)).toEqual(Buffer.concat([bytes, Buffer.from("the end")]));
  rig.setFault({ kind: "no-target" });
  expect(await failureOf(rig.on(listen))).toEqual(failed(4, /connect to (?:the )?target/));
});

test("--jlink-rtt-cmd runs that client", async () => {
  const { cli, rig } = await withThreeApps("jlink");
  const client = cli.write(
    "client",
    "#!/bin/sh\nprintf '###RTT Client: hello\\nProcess: JLinkExe\\nvia %s\\n' \"$1\"\nread -r line\n",
    { mode: 0o755 },
  );
  const { stdout } = await cli.ok(
    "listen",
    "--rtt",
    "--until",
    "via",
    "--jlink-rtt-cmd",
    client,
    rig.flags,
  );
  expect(stdout).toBe("via -RTTTelnetPort\n");
});

test.for([[["nrfutil"]], [["nrfutil", "JLinkExe"]]])(
  "with %s and no flags, nrfutil reaches the TicKV store in external flash",
  async ([tools]) => {
    const { cli, bench, user } = await kit(tools);
    await cli.ok("tickv", "append", "key", "value");
    expect(
      (await user.call(readFlash, [{ address: 0x1200_0000, length: 0x2_0000 }])).includes("value"),
    ).toBe(true);
    await user.call(writeFlash, [{ address: 0x1210_0010, bytes: noise(8) }]);
    expect(bench.read(0x1210_0010, 8)).toEqual(noise(8));
    expect([bench.erased().filter((address) => address < 0x1200_0000), bench.halted()]).toEqual([
      [],
      false,
    ]);
    expect(await user.names()).toBe("a b c");
  },
);

test("an nrfutil with no `read` leaves the work to J-Link, or says how to update it", async () => {
  for (const chip of [{}, externalProbe]) {
    const { user } = await kit(["nrfutil", "JLinkExe"], { ...chip, oldNrfutil: true });
    await user.install(small);
    expect(await user.names()).toBe("a b c small");
  }
  const { user } = await kit(["nrfutil"], { oldNrfutil: true });
  expect(await failureOf(user.names())).toEqual(failed(2, /too old[^]*install device --force/));
});

test("a kit on an external J-Link is found, locked or not, and shows where its flash ends", async () => {
  const cli = quickSandbox();
  const bench = await toolBench(cli, ["nrfutil"], {
    ...externalProbe,
    sectors: [{ size: 4096, count: 128 }],
  });
  const user = inProcess(cli);
  bench.write(APPS, three[0]);
  expect(await user.names()).toBe("a");
  const reading = user.call(readFlash, [{ address: 0x8_0000, length: 4 }]);
  expect(await failureOf(reading)).toEqual(failed(3, /end of flash, at 0x80000/));
  bench.setFault({ kind: "locked" });
  expect((await failureOf(user.names())).code).toBe("chip-locked");
});
