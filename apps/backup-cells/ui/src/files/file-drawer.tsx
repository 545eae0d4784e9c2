import { ArchiveRestore, Eye } from 'lucide-react';
import { useState } from 'react';
import type { Version } from '../../../src/cells/browse/contract.js';
import { useAnswer } from '../api.js';
import { count, formatBytes, formatMode, formatMoment } from '../format.js';
import { Badge } from '../parts/badge.js';
import { Drawer } from '../parts/drawer.js';
import { Damaged, Loaded, Notice } from '../parts/states.js';
import { baseName, parentOf, showName } from '../paths.js';
import { go, href, type Params } from '../place.js';
import { RestoreDialog } from '../restore/restore-dialog.js';
import { DownloadButton } from './download.js';
import { Preview } from './preview.js';
import type { Scope } from './scope.js';

/** A file's versions over the whole series, whichever snapshot is in view. */
export function FileDrawer({ scope, path, here }: { scope: Scope; path: string; here: Params }) {
  const { repository, series, snapshot } = scope.question;
  const query = useAnswer('Browse:Versions', { repository, series, path });
  const [chosen, setChosen] = useState<string>();
  const [error, setError] = useState<Error>();
  const [restoring, setRestoring] = useState<string>();
  const name = showName(baseName(path));
  const folder = parentOf(path) || '/';
  const inView = scope.snapshots.find(({ id }) => snapshot && id.startsWith(snapshot))?.time ?? '';
  const close = () => go('files', { ...here, file: '' }, 'replace');
  if (restoring) {
    const selection = { repository, snapshot: restoring, path: folder, only: [baseName(path)] };
    return (
      <RestoreDialog
        {...{ selection }}
        what={name}
        onStarted={close}
        onClose={() => setRestoring(undefined)}
      />
    );
  }
  return (
    <Drawer title={<bdi>{name}</bdi>} onClose={close}>
      <p className="muted">
        In <a href={href('files', { ...scope.params, path: folder })}>{showName(folder)}</a>
      </p>
      <Loaded query={query} what="Finding its versions">
        {({ versions, deleted, problems }) => {
          const shown =
            versions.find(({ last }) => last.id === chosen) ??
            versions.findLast(({ first, last }) => first.time <= inView && inView <= last.time) ??
            versions[0]!;
          return (
            <>
              <Damaged problems={problems} />
              {error && <Notice>{error.message}</Notice>}
              <h3>{count(versions.length, 'version')}</h3>
              <ol className="version-list">
                {versions.map((version, at) => (
                  <li key={version.last.id} aria-current={version === shown || undefined}>
                    <div>
                      <strong>{version.mtime ? formatMoment(version.mtime) : 'No date'}</strong>
                      {at === 0 && (
                        <Badge tone={deleted ? 'bad' : 'good'}>
                          {deleted ? 'Deleted since' : 'Current'}
                        </Badge>
                      )}
                      {version.damaged && <Badge tone="warn">Damaged</Badge>}
                      <p className="muted">{describe(version)}</p>
                      <p className="muted">
                        <code>{formatMode(version.mode)}</code> · {version.owner}
                      </p>
                    </div>
                    {version.type !== 'special' && (
                      <button
                        className="icon"
                        aria-label={`Restore version ${versions.length - at}`}
                        title="Restore to a folder"
                        onClick={() => setRestoring(version.last.id)}
                      >
                        <ArchiveRestore size={17} />
                      </button>
                    )}
                    {version.type === 'file' && (
                      <>
                        <button
                          className="icon"
                          aria-label={`Preview version ${versions.length - at}`}
                          title="Preview"
                          aria-pressed={version === shown}
                          onClick={() => setChosen(version.last.id)}
                        >
                          <Eye size={17} />
                        </button>
                        <DownloadButton
                          target={{ file: { repository, snapshot: version.last.id, path } }}
                          label={`Download version ${versions.length - at}`}
                          text="Download"
                          className={version === shown ? 'button primary' : 'button'}
                          onError={setError}
                        />
                      </>
                    )}
                  </li>
                ))}
              </ol>
              {shown.type === 'file' && (
                <>
                  <h3>Preview</h3>
                  <Preview
                    key={shown.last.id}
                    target={{ repository, snapshot: shown.last.id, path }}
                    size={shown.size ?? 0}
                  />
                </>
              )}
            </>
          );
        }}
      </Loaded>
    </Drawer>
  );
}

function describe({ size, target, snapshots, last }: Version): string {
  const what = target === undefined ? 'A device, pipe or socket' : `A link to ${showName(target)}`;
  const where = `in ${count(snapshots, 'snapshot')}, ${snapshots > 1 ? 'until' : 'of'}`;
  return `${size === null ? what : formatBytes(size)} · ${where} ${formatMoment(last.time)}`;
}
