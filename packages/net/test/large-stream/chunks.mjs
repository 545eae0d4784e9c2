const CHUNK = 64 * 1024;

/** Fresh buffers, as a file gives them, each unlike the last. */
export function* chunks(size) {
  for (let at = 0; at < size; at += CHUNK) {
    yield Buffer.alloc(Math.min(CHUNK, size - at), String(at).padStart(16));
  }
}
