// The long form of src/nats/faults.test.ts. ROUNDS sets its length: each takes about half a minute.
import { randomInt } from 'node:crypto';
import { runFaults } from '../nats/faults/run.mjs';

const seed = Number(process.env.SEED ?? randomInt(2 ** 31));
const rounds = Number(process.env.ROUNDS ?? 5);
console.log(`SEED=${seed}`);
const { problems, ...counts } = await runFaults({ seed, rounds, atOnce: 2, log: console.log });
console.log(counts);
for (const problem of problems.slice(0, 20)) console.error(problem);
if (problems.length > 0) console.error(`${problems.length} problems`);
process.exitCode = problems.length > 0 ? 1 : 0;
