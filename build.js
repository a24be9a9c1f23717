// Bundles into dist/. The library leaves its dependencies outside. The command line takes them in,
// since finding and compiling their many small files would take longer than a small update does.
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";

const load = createRequire(import.meta.url);
const common = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };
/** Large, and not needed by most commands: each gets a file of its own. */
const apart = { execa: "execa.cjs", "@clack/prompts": "prompts.cjs" };

const commandLinePlugin = {
  name: "command line",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(?:execa|@clack\/prompts)$/ }, ({ path, kind }) =>
      kind === "entry-point" ? undefined : { path: `./${apart[path]}`, external: true },
    );
    // The native addon stays where npm put it.
    onLoad({ filter: /serialport-bindings\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(
        "__dirname",
        'require("node:path").dirname(require.resolve("@serialport/bindings-cpp"))',
      ),
    }));
    // Few commands hash or launch, so these are loaded when one of their functions is first used.
    onResolve({ filter: /^(?:node:)?(?:crypto|child_process)$/ }, ({ path, namespace }) =>
      namespace === "lazy" ? { path, external: true } : { path, namespace: "lazy" },
    );
    onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `for (const name of ${JSON.stringify(Object.keys(load(path)))})
        Object.defineProperty(exports, name, { enumerable: true, get: () => require("${path}")[name] });`,
    }));
  },
};

rmSync("dist", { recursive: true, force: true });
// TypeScript 7 writes the declarations in a tenth of the time. The generator needs the API of 6.
spawn(process.execPath, ["node_modules/typescript-native/bin/tsc", "--noCheck"], {
  stdio: "inherit",
}).on("exit", (status) => (process.exitCode = status ?? 1));

const [, { metafile }] = await Promise.all([
  build({
    ...common,
    entryPoints: {
      index: "src/index.ts",
      testing: "mocks/index.ts",
      "pty-bridge": "mocks/virtual-board/pty-bridge.ts",
    },
    format: "esm",
    packages: "external",
    outdir: "dist",
  }),
  build({
    ...common,
    entryPoints: { cli: "src/cli/main.ts", execa: "execa", prompts: "@clack/prompts" },
    format: "cjs",
    outdir: "dist",
    outExtension: { ".js": ".cjs" },
    external: ["supports-color"],
    supported: { "dynamic-import": false },
    minifyWhitespace: true,
    metafile: true,
    logOverride: { "require-resolve-not-external": "silent" },
    // Its one use is `createRequire`, which takes a path as well as a URL.
    define: { "import.meta.url": "__filename" },
    plugins: [commandLinePlugin],
  }),
]);

const bundled = Object.keys(metafile.inputs).flatMap(
  (file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
);
const licences = [...new Set(bundled)].toSorted().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  const file = readdirSync(folder).find((one) => /^licen[cs]e/i.test(one));
  return `${name} ${version}\n\n${file ? readFileSync(`${folder}/${file}`, "utf8") : license}\n`;
});
writeFileSync("dist/bundled-licences.txt", licences.join("\n\n"));

// One install into a scratch file, and one to a port that is not there, compile what most commands run.
const scratch = mkdtempSync(join(tmpdir(), "tockloader-build-"));
const rehearsal = `const { loadBundle, saveCompiled } = require("./bin/compiled.js");
  process.argv.splice(1, 0, "tockloader");
  process.on("exit", saveCompiled);
  loadBundle("${apart.execa}");
  loadBundle("cli.cjs");`;
for (const channel of [
  ["--flash-file", join(scratch, "flash.bin")],
  ["--port", join(scratch, "port")],
]) {
  const command = ["install", "test/fixtures/small.tab", "--board", "nrf52dk", ...channel];
  spawnSync(process.execPath, ["-e", rehearsal, "--", ...command]);
}
rmSync(scratch, { recursive: true });
