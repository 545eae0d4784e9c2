import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Host } from '../../../modules/state/host.js';
import { calendarOf } from '../calendar.js';
import { BackupSizes, ListRuns, RunCalendar, ShowRun, type RunFilter } from '../contract.js';
import { Flusher } from '../flusher.js';
import { succeeded } from '../latest.js';

const readTimeoutMs = 60_000;

@Service({ scope: 'publish', route: ListRuns })
export class ListService {
  constructor(private readonly flusher: Flusher) {}

  async handle(body: RequestOf<typeof ListRuns>): Promise<ResponseOf<typeof ListRuns>> {
    const { limit, before, ...filter } = body;
    // One more than asked for shows whether there is a next page.
    const found = await this.flusher.read(
      async ({ reader }) =>
        reader.list(filter, limit + 1, before === undefined ? before : await reader.find(before)),
      readTimeoutMs,
    );
    const runs = found.slice(0, limit);
    return { runs, next: found.length > limit ? runs.at(-1)!.id : null };
  }
}

@Service({ scope: 'publish', route: ShowRun })
export class ShowService {
  constructor(private readonly flusher: Flusher) {}

  handle(body: RequestOf<typeof ShowRun>): Promise<ResponseOf<typeof ShowRun>> {
    return this.flusher.read(({ reader }) => reader.find(body.id), readTimeoutMs);
  }
}

@Service({ scope: 'publish', route: RunCalendar })
export class CalendarService {
  constructor(private readonly flusher: Flusher) {}

  async handle(body: RequestOf<typeof RunCalendar>): Promise<ResponseOf<typeof RunCalendar>> {
    const { time_zone, ...filter } = body;
    const tallies = await this.flusher.read(({ reader }) => reader.tallies(filter), readTimeoutMs);
    return calendarOf(tallies, time_zone);
  }
}

@Service({ scope: 'publish', route: BackupSizes })
export class SizesService {
  constructor(
    private readonly flusher: Flusher,
    private readonly host: Host,
  ) {}

  async handle(body: RequestOf<typeof BackupSizes>): Promise<ResponseOf<typeof BackupSizes>> {
    const { limit, host = this.host.name, ...rest } = body;
    const filter: RunFilter = {
      ...rest,
      host,
      operation: ['backup'],
      status: ['success', 'warning'],
    };
    const runs = await this.flusher.read(async ({ reader }) => {
      const all = await reader.list(filter, limit + 1);
      return all.length > limit ? reader.lastOfEachDay(filter, limit) : all;
    }, readTimeoutMs);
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
