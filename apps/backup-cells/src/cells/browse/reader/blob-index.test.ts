import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseIndexFile } from '../format/index-file.js';
import { BlobIndex } from './blob-index.js';

// Few ids, most with the same start, so that duplicates and collisions are the rule.
const ids = Array.from({ length: 12 }, (_, n) => `${n % 3}`.repeat(62) + `${n + 10}`);
const blob = fc.record({
  id: fc.constantFrom(...ids),
  type: fc.constantFrom('data', 'tree'),
  offset: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  length: fc.integer({ min: 32, max: 2 ** 32 - 1 }),
  uncompressed_length: fc.nat(),
});
const files = fc.array(
  fc.array(fc.record({ id: fc.constantFrom(...ids), blobs: fc.array(blob) }), { maxLength: 3 }),
  { maxLength: 5 },
);

test('the index finds every copy of a blob, by type and id, and nothing else', async () => {
  await fc.assert(
    fc.asyncProperty(files, async (indexFiles) => {
      const segments = indexFiles.map((packs) =>
        parseIndexFile(Buffer.from(JSON.stringify({ packs }))),
      );
      const index = await BlobIndex.build(segments);
      const all = indexFiles
        .flat()
        .flatMap(({ id, blobs }) => blobs.map((one) => ({ ...one, pack: id })));
      for (const id of ids) {
        for (const type of ['data', 'tree']) {
          const expected = all
            .filter((one) => one.id === id && one.type === type)
            .map(({ pack, offset, length, uncompressed_length: uncompressed }) => ({
              pack,
              offset,
              length,
              uncompressed,
            }));
          expect(index.locations(type, id)).toEqual(expected);
        }
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});
