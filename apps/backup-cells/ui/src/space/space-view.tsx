import { keepPreviousData } from '@tanstack/react-query';
import type { Share } from '../../../src/cells/browse/contract.js';
import { heavy, useAnswer } from '../api.js';
import { type Scope, Scoped } from '../files/scope.js';
import { formatBytes } from '../format.js';
import { Crumbs } from '../parts/crumbs.js';
import { Damaged, Loaded } from '../parts/states.js';
import { joinPath } from '../paths.js';
import { href, type Params } from '../place.js';
import type { ViewProps } from '../shell/view.js';
import { Forget } from './forget.js';
import './space.css';
import { hueOf, titleOf, Treemap } from './treemap.js';

export function SpaceView({ session, params }: ViewProps) {
  return (
    <Scoped {...{ session, params }} view="space" title="Space">
      {(scope) => (
        <Space
          key={JSON.stringify(scope.question)}
          scope={scope}
          here={{ ...scope.params, ...params, plan: '', host: '' }}
        />
      )}
    </Scoped>
  );
}

function Space({ scope, here }: { scope: Scope; here: Params }) {
  const question = { ...scope.question, path: here.path };
  const query = useAnswer('Browse:Space', question, {
    ...heavy,
    placeholderData: keepPreviousData,
  });
  const linkTo = (type: Share['type'], path: string) => {
    if (type === 'dir') return href('space', { ...here, path });
    return type === 'file' ? href('files', { ...scope.params, file: path }) : undefined;
  };
  return (
    <Loaded query={query} what="Measuring every snapshot">
      {({ path, stored, old, repository_stored, children, problems }) => (
        <>
          <Damaged problems={problems} />
          <dl className="figures">
            <Figure title="This folder" bytes={stored} note="de-duplicated and compressed" />
            <Figure
              title="Only in older snapshots"
              bytes={old}
              note="deleted files and old versions"
            />
            <Figure
              title="Whole repository"
              bytes={repository_stored}
              note="all plans and machines"
            />
          </dl>
          <section className="card map" aria-label="Treemap">
            <Crumbs path={path} linkTo={(path) => href('space', { ...here, path })} />
            <Treemap {...{ path, linkTo }} shares={children} />
            <p className="muted">
              Content that several files share is counted once, at the first of them. Stripes mark
              what only older snapshots hold.
            </p>
          </section>
          <div className="halves">
            <section className="card">
              <h2>Largest here</h2>
              <div className="scroll" role="region" aria-label="Largest here" tabIndex={0}>
                <table>
                  <thead>
                    <tr>
                      <th>Name</th>
                      <th className="number">Stored</th>
                      <th className="number">Older only</th>
                    </tr>
                  </thead>
                  <tbody>
                    {children.map((share, rank) => (
                      <tr key={rank}>
                        <td className={`share ${hueOf(share, rank)}`}>
                          <a href={linkTo(share.type, joinPath(path, share.name))}>
                            <bdi>{titleOf(share)}</bdi>
                          </a>
                        </td>
                        <td className="number">{formatBytes(share.stored)}</td>
                        <td className="number muted">
                          {share.old > 0 ? formatBytes(share.old) : '–'}
                        </td>
                      </tr>
                    ))}
                  </tbody>
                </table>
              </div>
            </section>
            <Forget {...{ scope, here }} />
          </div>
        </>
      )}
    </Loaded>
  );
}

function Figure({ title, bytes, note }: { title: string; bytes: number; note: string }) {
  return (
    <div className="card">
      <dt>{title}</dt>
      <dd>
        <strong>{formatBytes(bytes)}</strong>
        <span>{note}</span>
      </dd>
    </div>
  );
}
