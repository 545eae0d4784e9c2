import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert, Inbox, LoaderCircle, type LucideIcon, TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { ProxyLogin } from '../authorized-fetch.js';
import { count } from '../format.js';
import { showName } from '../paths.js';

interface LoadedProps<T> {
  query: Pick<UseQueryResult<T>, 'data' | 'error'> & { refetch(): unknown };
  /** What is going on while there is no answer yet. */
  what: string;
  children(data: T): ReactNode;
}

/** An answer; or the wait for it; or why there is none. An old answer is marked as old. */
export function Loaded<T>({ query, what, children }: LoadedProps<T>) {
  if (query.data !== undefined) {
    return (
      <>
        {query.error && <Notice>This may be out of date. {query.error.message}</Notice>}
        {children(query.data)}
      </>
    );
  }
  if (query.error) return <Failed error={query.error} retry={() => void query.refetch()} />;
  return (
    <div className="state loading" role="status">
      <LoaderCircle className="spin" size={22} />
      {what}…
    </div>
  );
}

export function Failed({ error, retry }: { error: Error; retry(): void }) {
  const needsLogin = error instanceof ProxyLogin;
  return (
    <div className="state failed" role="alert">
      <CircleAlert size={30} />
      <strong>That did not work</strong>
      <p>{error.message}</p>
      <button className="button" onClick={needsLogin ? () => location.reload() : retry}>
        {needsLogin ? 'Reload' : 'Try again'}
      </button>
    </div>
  );
}

export function Empty(props: { title: string; Icon?: LucideIcon; children?: ReactNode }) {
  const { title, Icon = Inbox, children } = props;
  return (
    <div className="state" role="status">
      <Icon size={30} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Notice({ children }: { children: ReactNode }) {
  return (
    <div className="notice" role="status">
      <TriangleAlert size={17} />
      <div>{children}</div>
    </div>
  );
}

export function Damaged({ problems }: { problems: readonly { path?: string; message: string }[] }) {
  if (problems.length === 0) return null;
  return (
    <Notice>
      <details open={problems.length <= 3}>
        <summary>
          The repository is damaged in {count(problems.length, 'place')}. The rest is shown.
        </summary>
        <ul>
          {problems.map(({ path, message }, at) => (
            <li key={at}>
              {path && <code>{showName(path)}: </code>}
              {message}
            </li>
          ))}
        </ul>
      </details>
    </Notice>
  );
}
