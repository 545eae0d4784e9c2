import { randomUUID } from 'node:crypto';
import { Injectable } from '@cellwork/di';
import { Service, type RequestOf } from '@cellwork/net';
import { LRUCache } from 'lru-cache';
import { SaveSelection, type Selection } from '../contract.js';
import { NotFound } from '../views/not-found.js';

/** Keeps selections for downloads: a browser fetches one by its address, which has no room for them. */
@Injectable()
export class Selections {
  readonly #saved = new LRUCache<string, Selection>({
    ttl: 24 * 3_600_000,
    maxSize: 64 * 2 ** 20,
    sizeCalculation: (selection) => JSON.stringify(selection).length + 1000,
  });

  save(selection: Selection): string {
    const id = randomUUID();
    this.#saved.set(id, selection);
    return id;
  }

  get(id: string): Selection {
    const selection = this.#saved.get(id);
    if (selection) return selection;
    throw new NotFound('This selection is no longer known. Start the download again.');
  }
}

@Service({ scope: 'publish', route: SaveSelection })
export class Select {
  constructor(private readonly selections: Selections) {}

  handle(body: RequestOf<typeof SaveSelection>) {
    return { selection: this.selections.save(body) };
  }
}
