import { execa } from "execa";
import { expect, test } from "vitest";
import { BIN, eventually, findProgram, has, sandbox } from "../support/cli.js";
import { terminal } from "../support/terminal.js";

function withTockloaderOnPath() {
  const cli = sandbox();
  cli.addProgram("tockloader", BIN);
  cli.addProgram("node", process.execPath);
  cli.addUsbPort("ttyACM7", "/dev/ttyPRETEND");
  cli.write("blink.tab", "");
  return cli;
}

const completions = [
  ["tockloader unins", "uninstall"],
  ["tockloader tbf cred", "credential"],
  ["tockloader --port x install --pres", "--preserve-order"],
  ["tockloader list --board micro", "microbit_v2"],
  ["tockloader list --board=micro", "--board=microbit_v2"],
  ["tockloader list --flash-file=bli", "--flash-file=blink.tab"],
  ["tockloader list -p /dev/ttyPR", "/dev/ttyPRETEND"],
  ["tockloader install bli", "blink.tab"],
];

test.for(
  [
    ["bash", ["--norc", "--noprofile"], 'eval "$(tockloader completion bash)"'],
    ["zsh", ["-f"], 'autoload -U compinit; compinit -u -D; eval "$(tockloader completion zsh)"'],
  ].filter(([shell]) => has(shell)),
)("%s completes commands, options, boards, ports and files", async ([shell, args, setUp]) => {
  const screen = terminal(withTockloaderOnPath(), findProgram(shell), args);
  screen.type(`${setUp}; echo RE""ADY\r`);
  await screen.shows(/READY/);
  for (const [typed, word] of completions) {
    screen.text = "";
    // The completed line is echoed, since the shell's own drawing of it is full of cursor moves.
    screen.type(`${typed}\t\x01echo \r`);
    await eventually(() => expect(screen.text).toContain(` ${word}\r\n`));
  }
});

test.runIf(has("fish"))("fish completes them too", async () => {
  const cli = withTockloaderOnPath();
  const asks = completions.map(([typed]) => `complete -C '${typed}'; echo ====`);
  const script = `tockloader completion fish | source; ${asks.join("; ")}`;
  const { stdout } = await execa(findProgram("fish"), ["--no-config", "-c", script], {
    cwd: cli.file("."),
    env: { ...cli.env, PATH: `${cli.env.PATH}:/usr/bin:/bin` },
  });
  const answers = stdout.split("====");
  for (const [index, [, word]] of completions.entries())
    expect(answers[index].split(/\s/)).toContain(word);
});

test.runIf(has("fish") && has("zsh"))("zsh and fish show descriptions", async () => {
  const cli = withTockloaderOnPath();
  const script = "tockloader completion fish | source; complete -C 'tockloader list --board=hai'";
  const { stdout } = await execa(findProgram("fish"), ["--no-config", "-c", script], {
    env: { ...cli.env, PATH: `${cli.env.PATH}:/usr/bin:/bin` },
  });
  expect(stdout).toMatch(/^--board=hail\t.*SAM4L/);

  const screen = terminal(cli, findProgram("zsh"), ["-f"]);
  screen.type(
    'autoload -U compinit; compinit -u -D; eval "$(tockloader completion zsh)"; echo RE""ADY\r',
  );
  await screen.shows(/READY/);
  screen.type("tockloader un\t");
  await screen.shows(/unsticky-app +-- take that protection off/);
});
