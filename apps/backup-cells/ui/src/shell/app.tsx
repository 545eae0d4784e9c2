import { useQuery } from '@tanstack/react-query';
import { ChartPie, FolderOpen, History, LayoutDashboard, SunMoon } from 'lucide-react';
import { useEffect, useRef } from 'react';
import type { Session } from '../../../src/server/web/session.js';
import { ApiError, get } from '../api.js';
import { FilesView } from '../files/files-view.js';
import { HistoryView } from '../history/history-view.js';
import logo from '../logo.svg';
import { OverviewView } from '../overview/overview-view.js';
import { Empty, Loaded } from '../parts/states.js';
import { Toasts } from '../parts/toasts.js';
import { href, usePlace } from '../place.js';
import { SpaceView } from '../space/space-view.js';
import { token } from '../token.js';
import { Crash } from './crash.js';
import { SignIn } from './sign-in.js';
import { switchTheme } from './theme.js';

const views = [
  {
    id: 'overview',
    title: 'Overview',
    Icon: LayoutDashboard,
    Body: OverviewView,
    needsLog: true,
  },
  { id: 'files', title: 'Files', Icon: FolderOpen, Body: FilesView, needsLog: false },
  { id: 'space', title: 'Space', Icon: ChartPie, Body: SpaceView, needsLog: false },
  { id: 'history', title: 'History', Icon: History, Body: HistoryView, needsLog: true },
] as const;

export function App() {
  const { view, params } = usePlace();
  const main = useRef<HTMLElement>(null);
  const session = useQuery({
    queryKey: ['session', token.use()],
    queryFn: ({ signal }) => get<Session>('ui/session', signal),
  });
  const isLockedOut = session.error instanceof ApiError && session.error.status === 401;
  const known = isLockedOut ? undefined : session.data;
  const offered = views.filter(({ needsLog }) => known && (known.history || !needsLog));
  const shown = view === '' ? offered[0] : offered.find(({ id }) => id === view);

  useEffect(() => {
    document.title = shown ? `${shown.title} · backup-cells` : 'backup-cells';
    scrollTo(0, 0);
  }, [shown]);

  // Files and Space show the same things, so the choice of them follows the user across.
  const scope = shown?.needsLog
    ? {}
    : { repo: params.repo, series: params.series, plan: params.plan };
  return (
    <>
      <button className="button skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <header className="top">
        <a className="brand" href="#/">
          <img src={logo} alt="" width={26} height={26} />
          backup-cells
        </a>
        <nav aria-label="Views">
          {offered.map(({ id, title, Icon, needsLog }) => (
            <a
              key={id}
              href={href(id, needsLog ? {} : scope)}
              aria-current={id === shown?.id ? 'page' : undefined}
            >
              <Icon size={17} />
              {title}
            </a>
          ))}
        </nav>
        <button className="icon" onClick={switchTheme} aria-label="Switch between light and dark">
          <SunMoon size={19} />
        </button>
      </header>
      <main ref={main} tabIndex={-1}>
        {isLockedOut ? (
          <SignIn />
        ) : (
          <Loaded query={session} what="Connecting">
            {(data) =>
              shown ? (
                <Crash key={shown.id}>
                  <shown.Body session={data} params={params} />
                </Crash>
              ) : (
                <Empty title="There is no such page">
                  <a href="#/">Go to the start</a>
                </Empty>
              )
            }
          </Loaded>
        )}
      </main>
      <Toasts />
    </>
  );
}
