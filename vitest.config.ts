import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { FileOrder } from "./test/support/file-order.js";

// No test needs these certificates, and loading them would triple each start of Node.
delete process.env.NODE_EXTRA_CA_CERTS;

// The workers keep every core busy, so V8's background work gains nothing, and most of the code
// that it would optimise runs only briefly. Later Nodes have no such budget.
const v8Flags = [
  "--single-threaded",
  "--no-incremental-marking",
  "--no-flush-bytecode",
  ...(process.version.startsWith("v20.") ? ["--interrupt-budget=1000000"] : []),
];

export default defineConfig({
  test: {
    // A serial port in a worker thread kills Node.
    pool: "forks",
    include: ["test/**/*.test.ts"],
    // Loading the source anew for each file would take longer than most files' tests.
    isolate: false,
    execArgv: v8Flags,
    experimental: { fsModuleCache: true },
    // Many tests wait on other processes.
    maxWorkers: Math.max(4, availableParallelism()),
    sequence: { sequencer: FileOrder },
    testTimeout: 120_000,
    hookTimeout: 60_000,
  },
});
