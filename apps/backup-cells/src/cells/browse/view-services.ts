import { Injectable } from '@cellwork/di';
import { Service, type RequestOf, type ServiceHandler } from '@cellwork/net';
import * as routes from './contract.js';
import type { BlobIndex } from './reader/blob-index.js';
import { Readers } from './readers.js';
import { diff } from './views/diff.js';
import { measureFreed } from './views/freed.js';
import { listFolder } from './views/listing.js';
import { mergeFolder, subfolder } from './views/merge.js';
import { findSnapshot, groupSeries, resolveSnapshot } from './views/scope.js';
import { search } from './views/search.js';
import { measureFolders } from './views/sizes.js';
import { mapSpace, spaceAt, type SpaceMap } from './views/space.js';
import { type Folder, Survey } from './views/survey.js';
import { listVersions } from './views/versions.js';

@Service({ scope: 'publish', route: routes.ListSeries })
export class Series implements ServiceHandler {
  constructor(private readonly readers: Readers) {}

  handle(body: RequestOf<typeof routes.ListSeries>) {
    return this.readers.use(body.repository, async (reader) => ({
      series: groupSeries(await reader.snapshots()),
      problems: reader.problems,
    }));
  }
}

@Service({ scope: 'publish', route: routes.ListFolder })
export class List implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.ListFolder>) {
    return this.readers.survey(body, this.signal, (survey) => listFolder(survey, body.path));
  }
}

@Service({ scope: 'publish', route: routes.Search })
export class Search implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.Search>) {
    return this.readers.survey(body, this.signal, (survey) => search(survey, body));
  }
}

@Service({ scope: 'publish', route: routes.ListVersions })
export class Versions implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.ListVersions>) {
    return this.readers.survey(body, this.signal, (survey) => listVersions(survey, body.path));
  }
}

@Service({ scope: 'publish', route: routes.Diff })
export class Diff implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.Diff>) {
    const { repository, from, to, path, limit } = body;
    return this.readers.use(repository, async (reader) => {
      const sides = [await resolveSnapshot(reader, to), await resolveSnapshot(reader, from)];
      return diff(new Survey(reader, sides, this.signal), path, limit);
    });
  }
}

/** Keeps each repository's last map: it takes a walk of every tree, and serves every folder. */
@Injectable()
export class SpaceMaps {
  readonly #last = new WeakMap<BlobIndex, { snapshots: string; map: SpaceMap }>();

  async of(survey: Survey): Promise<SpaceMap> {
    const index = await survey.reader.index();
    const snapshots = survey.snapshots.map(({ id }) => id).join();
    const last = this.#last.get(index);
    if (last?.snapshots === snapshots) return last.map;
    const map = await mapSpace(survey);
    this.#last.set(index, { snapshots, map });
    return map;
  }
}

@Service({ scope: 'publish', route: routes.MeasureSpace })
export class Space implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly maps: SpaceMaps,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.MeasureSpace>) {
    return this.readers.survey(body, this.signal, async (survey) =>
      spaceAt(await this.maps.of(survey), body.path),
    );
  }
}

@Service({ scope: 'publish', route: routes.MeasureFreed })
export class Freed implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.MeasureFreed>) {
    const { repository, snapshots } = body;
    return this.readers.survey({ repository }, this.signal, (survey) =>
      measureFreed(survey, snapshots),
    );
  }
}

@Service({ scope: 'publish', route: routes.MeasureFolders })
export class FolderSizes implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof routes.MeasureFolders>) {
    return this.readers.survey(body, this.signal, async (survey) => {
      const parent = await survey.open(body.path);
      const folders = new Map<string, Folder>();
      for (const name of body.folders ?? []) {
        folders.set(name, await survey.find(`${parent.path}/${name}`));
      }
      for (const merged of body.folders ? [] : await mergeFolder(survey, parent)) {
        if (merged.states) folders.set(merged.node.name, subfolder(parent, merged));
      }
      const sizes = await measureFolders(survey, [...folders.values()]);
      return [...folders.keys()].map((name, at) => ({ name, ...sizes[at]! }));
    });
  }
}

@Service({ scope: 'publish', route: routes.MeasureSnapshots })
export class SnapshotSizes implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly signal: AbortSignal,
  ) {}

  handle({ repository, snapshots }: RequestOf<typeof routes.MeasureSnapshots>) {
    return this.readers.survey({ repository }, this.signal, (survey) => {
      const rootOf = (id: string) =>
        new Survey(survey.reader, [findSnapshot(survey.snapshots, id)]).root;
      return measureFolders(survey, snapshots.map(rootOf));
    });
  }
}
