import { useQuery } from '@tanstack/react-query';
import { useState } from 'react';
import type { Target } from '../../../src/server/web/links.js';
import { authorizedFetch } from '../authorized-fetch.js';
import { formatBytes } from '../format.js';
import { Loaded } from '../parts/states.js';
import { linkTo } from './download.js';
import { isImage } from './name.js';

const textBytes = 2 ** 16;
const maxImageBytes = 25 * 2 ** 20;

/** Shows a bitmap in an `img`, and text as text. Markup, SVG included, is text here. */
export function Preview({ target, size }: { target: Target; size: number }) {
  const [isBroken, setBroken] = useState(false);
  const query = useQuery({
    queryKey: ['preview', target],
    staleTime: 3_600_000,
    async queryFn({ signal }): Promise<{ image?: string; text?: string | undefined }> {
      if (size === 0) return {};
      if (!isImage(target.path)) return { text: await readText(target, signal) };
      return size <= maxImageBytes ? { image: await linkTo(target, signal) } : {};
    },
  });
  return (
    <Loaded query={query} what="Reading">
      {({ image, text }) => {
        if (image && !isBroken) {
          return (
            <img className="preview" src={image} alt="Preview" onError={() => setBroken(true)} />
          );
        }
        if (text === undefined) {
          return (
            <p className="muted">
              {size === 0 ? 'The file is empty.' : 'This file has no preview.'}
            </p>
          );
        }
        return (
          <>
            <pre role="region" aria-label="Preview" tabIndex={0}>
              {text}
            </pre>
            {size > textBytes && <p className="muted">The first {formatBytes(textBytes)}.</p>}
          </>
        );
      }}
    </Loaded>
  );
}

async function readText(target: Target, signal: AbortSignal): Promise<string | undefined> {
  const headers = { range: `bytes=0-${textBytes - 1}` };
  const url = `ui/download?${new URLSearchParams({ ...target })}`;
  const response = await authorizedFetch(new Request(url, { headers, signal }));
  const bytes = new Uint8Array(await response.arrayBuffer());
  const mark = bytes.subarray(0, 2).join();
  const encoding = mark === '255,254' ? 'utf-16le' : mark === '254,255' ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes, { stream: true });
  const isBinary = text.includes('\0') || text.split('\uFFFD').length > 2 + text.length / 10;
  return isBinary ? undefined : text;
}
