import { useMutation } from '@tanstack/react-query';
import { Download, LoaderCircle } from 'lucide-react';
import type { Target } from '../../../src/server/web/links.js';
import { call, get } from '../api.js';
import { reportError } from '../parts/toasts.js';
import type { Selection } from './selection.js';

export async function linkTo(target: Target, signal?: AbortSignal): Promise<string> {
  return (
    await get<{ url: string }>(`ui/link?${new URLSearchParams(Object.entries(target))}`, signal)
  ).url;
}

async function linkToZip(selection: Selection): Promise<string> {
  const { repository, path } = selection;
  const saved = await call('Browse:Select', selection);
  return linkTo({ repository, snapshot: 'latest', path, ...saved });
}

interface DownloadProps {
  target: { file: Target } | Selection;
  /** What is downloaded, for those who cannot see the row. */
  label: string;
  text?: string;
  className?: string;
  tabIndex?: number;
  onError?(error: Error): void;
}

/** Hands the download to the browser, which streams it to disk and can resume it. */
export function DownloadButton(props: DownloadProps) {
  const { target, label, text, className = 'icon', tabIndex, onError = reportError } = props;
  const { mutate, isPending } = useMutation({
    mutationFn: () => ('file' in target ? linkTo(target.file) : linkToZip(target)),
    onSuccess: (href) => Object.assign(document.createElement('a'), { href, download: '' }).click(),
    onError,
  });
  return (
    <button
      className={className}
      tabIndex={tabIndex}
      aria-label={label}
      title={label}
      onClick={() => isPending || mutate()}
    >
      {isPending ? <LoaderCircle size={17} className="spin" /> : <Download size={17} />}
      {text}
    </button>
  );
}
