import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { seal, zstd } from '../../../../test/repository-writer.mjs';
import { Damage } from './damage.js';
import { decodeBlob, decodeDocument } from './decode.js';
import { idOf } from './ids.js';
import { parseIndexFile } from './index-file.js';
import { parseKeyFile } from './key-file.js';
import { newestFirst, parseSnapshot } from './snapshot.js';
import { parseTree } from './tree.js';
import { decompress } from './zstd.js';

const seeded = { seed: 1, numRuns: 300 };
const key = { encrypt: randomBytes(32), k: randomBytes(16), r: randomBytes(16) };
const json = (value) => Buffer.from(JSON.stringify(value));
const id = 'ab'.repeat(32);
const keyFile = { kdf: 'scrypt', N: 32768, r: 8, p: 4, salt: 'AAAA', data: 'AAAA' };

function onlyDamage(work) {
  try {
    work();
  } catch (error) {
    expect(error).toBeInstanceOf(Damage);
  }
}

describe('a blob', () => {
  const blobs = fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 600, size: 'max' }), fc.boolean())
    .map(([bytes, packed]) => {
      const plain = Buffer.from(bytes);
      const uncompressed = packed ? plain.length : 0;
      return {
        plain,
        id: idOf(plain),
        bytes: seal(key, packed ? zstd(plain) : plain),
        uncompressed,
      };
    });

  test('decodes to what was stored', () => {
    fc.assert(
      fc.property(blobs, (blob) => void expect(decodeBlob(key, blob)).toEqual(blob.plain)),
      seeded,
    );
  });

  test('is refused by its MAC after any flipped bit or any cut', () => {
    fc.assert(
      fc.property(blobs, fc.nat(), (blob, place) => {
        const bytes = Buffer.from(blob.bytes);
        bytes[place % bytes.length] ^= 1 << (place % 8);
        expect(() => decodeBlob(key, { ...blob, bytes })).toThrow('MAC');
        const cut = blob.bytes.subarray(0, place % bytes.length);
        expect(() => decodeBlob(key, { ...blob, bytes: cut })).toThrow(/MAC|cut short/);
      }),
      seeded,
    );
  });

  test("is refused by its hash when it stands in another's place, as a document is", () => {
    const bytes = seal(key, json({}));
    expect(() => decodeBlob(key, { id, bytes, uncompressed: 0 })).toThrow('SHA-256');
    expect(() => decodeDocument(key, { id, bytes, sealed: true })).toThrow('SHA-256');
  });
});

describe('zstd', () => {
  const magic = Buffer.from('28b52ffd', 'hex');
  /** Blocks that each repeat one byte 128 Ki times, under a header that states no size. */
  const unsized = (blocks) =>
    Buffer.concat([magic, Buffer.from(`0058${'02001061'.repeat(blocks - 1)}03001061`, 'hex')]);

  test('a frame that states no size is read whole', () => {
    expect(decompress(unsized(20)).equals(Buffer.alloc(20 * 2 ** 17, 'a'))).toBe(true);
  });

  test('a frame is held to the size in the index, and to the limit', () => {
    expect(() => decompress(unsized(20), 100)).toThrow(Damage);
    expect(() => decompress(zstd(Buffer.alloc(5000)), 100)).toThrow("not the index's");
    const huge = Buffer.concat([magic, Buffer.from('e0' + '0000000001000000' + '010000', 'hex')]);
    expect(() => decompress(huge)).toThrow('larger than 500 MiB');
  });

  test('a mangled frame is damage, and leaves the decoder sound', () => {
    const plain = Buffer.from('all work and no play '.repeat(40));
    fc.assert(
      fc.property(fc.nat(), fc.integer({ min: 1, max: 255 }), (place, mask) => {
        const frame = zstd(plain);
        frame[place % frame.length] ^= mask;
        onlyDamage(() => decompress(frame, plain.length));
        expect(decompress(zstd(plain)).equals(plain)).toBe(true);
      }),
      seeded,
    );
  });
});

const node = { name: 'a', type: 'file', mode: 420, mtime: '2024-01-01T00:00:00Z', content: [id] };
const packs = [
  { id, blobs: [{ id, type: 'tree', offset: 7, length: 40, uncompressed_length: 9 }] },
];

test.each([
  ['tree', parseTree, { nodes: [node, { name: 'b', type: 'symlink', linktarget: 'x' }] }],
  ['index', parseIndexFile, { packs }],
  ['snapshot', (bytes) => parseSnapshot(id, bytes), { time: node.mtime, tree: id, paths: ['/'] }],
  ['key file', parseKeyFile, keyFile],
])('any value anywhere in a %s is read or is damage', (_, parse, sample) => {
  expect(parse(json(sample))).toBeTruthy();
  fc.assert(
    fc.property(fc.nat(14), fc.jsonValue({ maxDepth: 2 }), (place, stranger) => {
      let at = 0;
      const text = JSON.stringify(sample, (_key, value) => (at++ === place ? stranger : value));
      onlyDamage(() => parse(Buffer.from(text)));
      expect(() => parse(Buffer.from(`[${text}`))).toThrow(Damage);
    }),
    seeded,
  );
});

test('the oldest index, a bare list of packs, reads like the newer one', () => {
  expect(parseIndexFile(json(packs))).toEqual(parseIndexFile(json({ supersedes: [id], packs })));
});

test("Go's mode bits become POSIX's, and a link's raw target wins", () => {
  const mode = 2 ** 31 + 2 ** 23 + 2 ** 22 + 2 ** 20 + 0o751;
  const link = { name: 'l', type: 'symlink', linktarget: '/\uFFFD', linktarget_raw: 'L/8=' };
  const tree = parseTree(json({ nodes: [{ name: 'd', type: 'dir', mode, content: null }, link] }));
  expect(tree.get('d').mode).toBe(0o7751);
  expect(tree.get('l').target).toBe('/%FF');
});

test('snapshots are ordered by their instant, to the nanosecond, in any zone', () => {
  const times = [
    '2024-01-01T09:00:00.00000002Z',
    '2024-01-01T11:00:00.000000003+02:00',
    '2024-01-01T10:00:00+05:00',
  ];
  const snapshots = times.map((time, at) => parseSnapshot(String(at), json({ time, tree: id })));
  expect(snapshots.toReversed().sort(newestFirst)).toEqual(snapshots);
});

describe('a key file', () => {
  test.each([
    [{ N: 2 ** 30 }, 'memory'],
    [{ r: 2 ** 20 }, 'memory'],
    [{ N: 2, p: 2 ** 20 }, 'memory'],
    [{ p: 5000 }, 'too much work'],
    [{ N: 1000 }, 'not an scrypt key'],
    [{ kdf: 'argon2' }, 'not an scrypt key'],
  ])('that asks for %o is refused', (change, reason) => {
    expect(() => parseKeyFile(json({ ...keyFile, ...change }))).toThrow(reason);
  });

  test('that is accepted needs at most 257 MiB', () => {
    const power = fc.integer({ min: 0, max: 40 }).map((exponent) => 2 ** exponent);
    fc.assert(
      fc.property(power, power, power, (N, r, p) => {
        if (128 * r * (N + p) <= 257 * 2 ** 20) return;
        expect(() => parseKeyFile(json({ ...keyFile, N, r, p }))).toThrow(Damage);
      }),
      seeded,
    );
  });
});
