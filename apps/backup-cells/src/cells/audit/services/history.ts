import { Service, type RequestOf, type ResponseOf, type ServiceHandler } from '@cellwork/net';
import { Host } from '../../../modules/state/host.js';
import { calendarOf } from '../calendar.js';
import { BackupSizes, ListRuns, RunCalendar, ShowRun, type RunFilter } from '../contract.js';
import { Courier } from '../courier.js';
import { succeeded } from '../latest.js';

const readLimit = 60_000;

@Service({ scope: 'publish', route: ListRuns })
export class List implements ServiceHandler {
  constructor(private readonly courier: Courier) {}

  async handle({
    limit,
    before,
    ...filter
  }: RequestOf<typeof ListRuns>): Promise<ResponseOf<typeof ListRuns>> {
    const found = await this.courier.read(
      async ({ reader }) =>
        reader.list(filter, limit + 1, before === undefined ? before : await reader.find(before)),
      readLimit,
    );
    const runs = found.slice(0, limit);
    return { runs, next: found.length > limit ? runs.at(-1)!.id : null };
  }
}

@Service({ scope: 'publish', route: ShowRun })
export class Show implements ServiceHandler {
  constructor(private readonly courier: Courier) {}

  handle(body: RequestOf<typeof ShowRun>): Promise<ResponseOf<typeof ShowRun>> {
    return this.courier.read(({ reader }) => reader.find(body.id), readLimit);
  }
}

@Service({ scope: 'publish', route: RunCalendar })
export class Calendar implements ServiceHandler {
  constructor(private readonly courier: Courier) {}

  async handle({
    time_zone,
    ...filter
  }: RequestOf<typeof RunCalendar>): Promise<ResponseOf<typeof RunCalendar>> {
    const tallies = await this.courier.read(({ reader }) => reader.tallies(filter), readLimit);
    return calendarOf(tallies, time_zone);
  }
}

@Service({ scope: 'publish', route: BackupSizes })
export class Sizes implements ServiceHandler {
  constructor(
    private readonly courier: Courier,
    private readonly host: Host,
  ) {}

  async handle({
    limit,
    host = this.host.name,
    ...rest
  }: RequestOf<typeof BackupSizes>): Promise<ResponseOf<typeof BackupSizes>> {
    const filter: RunFilter = {
      ...rest,
      host,
      operation: ['backup'],
      status: ['success', 'warning'],
    };
    const runs = await this.courier.read(async ({ reader }) => {
      const all = await reader.list(filter, limit + 1);
      return all.length > limit ? reader.lastOfEachDay(filter, limit) : all;
    }, readLimit);
    return runs.reverse().flatMap((run) => {
      const { stats } = run.details;
      if (!stats) return [];
      return {
        run_id: run.id,
        time: run.started_at,
        repository: run.repository,
        snapshot_id: run.snapshot_id,
        sound: succeeded(run),
        bytes: stats.total_bytes_processed,
        files: stats.total_files_processed,
        added_bytes: stats.data_added,
      };
    });
  }
}
