/// <reference lib="es2024.arraybuffer" />

const worthMappingBytes = 2 ** 17;

/**
 * Memory that goes back to the system when it is freed. V8 maps a resizable buffer by itself; an
 * ordinary one lies in malloc's heap, where what is kept pins the garbage around it.
 */
export function ownPages(bytes: number): ArrayBuffer {
  return new ArrayBuffer(bytes, bytes < worthMappingBytes ? {} : { maxByteLength: bytes });
}
