// A daemon's memory and CPU, and a fleet's status. `node run.mjs fleet` runs one part.
import { fleet } from './fleet.mjs';
import { idle } from './idle.mjs';

const parts = { fleet, idle };
const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(parts)) await parts[name]();
