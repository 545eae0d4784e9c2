// Random histories against the safety rules. SEED repeats a run; HISTORIES and ROUNDS size it.
import { RESTIC_VERSIONS, resticPath } from '../../../../scripts/testbed/restic.mjs';
import { playHistory } from '../model/play.mjs';

const { SEED = Date.now() % 1e6, HISTORIES = 6, ROUNDS = 45, BIN } = process.env;
for (let i = 0; i < Number(HISTORIES); i++) {
  const seed = Number(SEED) + i;
  const version = RESTIC_VERSIONS[seed % RESTIC_VERSIONS.length];
  console.log(`SEED=${seed}, restic ${version}`);
  const restic = resticPath(version);
  const { backups, unsound, removed } = await playHistory({
    restic,
    seed,
    rounds: Number(ROUNDS),
    bin: BIN,
  });
  console.log(`  ${backups} backups, ${unsound} of them unsound; ${removed} snapshots forgotten`);
}
