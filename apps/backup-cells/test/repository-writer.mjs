import { createCipheriv, hash, randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compress, init } from '@bokuweb/zstd-wasm';
import { poly1305 } from '@noble/ciphers/_poly1305.js';

// The reader may have started the library already, and it does not survive a second start.
try {
  compress(Buffer.of(0));
} catch {
  await init();
}

/** @param key `{ encrypt, k, r }`, as bytes */
export function seal(key, plain) {
  const iv = randomBytes(16);
  const ciphertext = createCipheriv('aes-256-ctr', key.encrypt, iv).update(plain);
  const mask = createCipheriv('aes-128-ecb', key.k, null).update(iv);
  return Buffer.concat([iv, ciphertext, poly1305(ciphertext, Buffer.concat([key.r, mask]))]);
}

export const zstd = (plain) => Buffer.from(compress(plain, 1));

/**
 * Writes to a version 2 repository what restic would take too long to make, or would never make.
 *
 * @param masterKey what `restic cat masterkey` prints
 */
export function repositoryWriter(folder, masterKey) {
  const { encrypt, mac } = JSON.parse(masterKey);
  const [key, k, r] = [encrypt, mac.k, mac.r].map((text) => Buffer.from(text, 'base64'));
  const sealed = (plain) => seal({ encrypt: key, k, r }, plain);
  const known = new Set();
  const waiting = { data: [], tree: [] };

  function store(kind, bytes) {
    const id = hash('sha256', bytes);
    const file = join(folder, kind, kind === 'data' ? id.slice(0, 2) : '', id);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, bytes);
    return id;
  }

  function document(kind, value) {
    const json = Buffer.from(JSON.stringify(value));
    return store(kind, sealed(Buffer.concat([Buffer.of(2), zstd(json)])));
  }

  function blob(type, content) {
    const plain = Buffer.from(content);
    const id = hash('sha256', plain);
    if (!known.has(type + id)) {
      waiting[type].push({ id, bytes: sealed(zstd(plain)), size: plain.length });
    }
    known.add(type + id);
    return id;
  }

  function pack(type) {
    let offset = 0;
    const parts = waiting[type].splice(0);
    const header = Buffer.alloc(41 * parts.length);
    const blobs = parts.map(({ id, bytes: { length }, size }, at) => {
      header[at * 41] = type === 'data' ? 2 : 3;
      header.writeUInt32LE(length, at * 41 + 1);
      header.writeUInt32LE(size, at * 41 + 5);
      header.write(id, at * 41 + 9, 'hex');
      return { id, type, offset: (offset += length) - length, length, uncompressed_length: size };
    });
    const footer = Buffer.alloc(4);
    footer.writeUInt32LE(header.length + 32);
    const bytes = Buffer.concat([...parts.map((part) => part.bytes), sealed(header), footer]);
    return { id: store('data', bytes), blobs };
  }

  const common = { mtime: '2024-05-06T07:08:09.123456789+02:00', uid: 1000, gid: 1000 };
  const tree = (nodes) => blob('tree', `${JSON.stringify({ nodes })}\n`);

  return {
    document,
    blob,

    /** A node for a file, with a blob for each chunk. */
    file(name, ...chunks) {
      const size = chunks.reduce((sum, chunk) => sum + Buffer.byteLength(chunk), 0);
      const content = chunks.map((chunk) => blob('data', chunk));
      return { name, type: 'file', mode: 0o644, ...common, size, content };
    },

    /** A node for a folder of these nodes. */
    dir(name, nodes) {
      return { name, type: 'dir', mode: 2 ** 31 + 0o755, ...common, subtree: tree(nodes) };
    },

    /** Stores all that was made so far, and a snapshot of these nodes. Gives its id. */
    snapshot(nodes, fields = {}) {
      const root = tree(nodes);
      const packs = ['data', 'tree'].filter((type) => waiting[type].length > 0).map(pack);
      if (packs.length > 0) document('index', { packs });
      const time = new Date().toISOString();
      return document('snapshots', {
        time,
        tree: root,
        paths: ['/made'],
        hostname: 'test-host',
        ...fields,
      });
    },
  };
}
