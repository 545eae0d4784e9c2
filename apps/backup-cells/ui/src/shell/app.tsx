import { useQuery, useQueryClient } from '@tanstack/react-query';
import {
  ChartPie,
  FolderOpen,
  History,
  Layers,
  LayoutDashboard,
  LogOut,
  SunMoon,
} from 'lucide-react';
import { useEffect, useRef } from 'react';
import type { Session } from '../../../src/server/web/session.js';
import { get } from '../api.js';
import { TokenRefused } from '../authorized-fetch.js';
import { FilesView } from '../files/files-view.js';
import { HistoryView } from '../history/history-view.js';
import logo from '../logo.svg';
import { OverviewView } from '../overview/overview-view.js';
import { Empty, Loaded } from '../parts/states.js';
import { Toasts } from '../parts/toasts.js';
import { href, usePlace } from '../place.js';
import { PlanView } from '../plan/plan-view.js';
import { Restores } from '../restore/restores.js';
import { SnapshotsView } from '../snapshots/snapshots-view.js';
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
  { id: 'snapshots', title: 'Snapshots', Icon: Layers, Body: SnapshotsView, needsLog: false },
  { id: 'space', title: 'Space', Icon: ChartPie, Body: SpaceView, needsLog: false },
  { id: 'history', title: 'History', Icon: History, Body: HistoryView, needsLog: true },
  // Reached from the overview.
  { id: 'plan', title: 'Plan', Icon: null, Body: PlanView, needsLog: true },
] as const;

export function App() {
  const { view, params } = usePlace();
  const client = useQueryClient();
  const main = useRef<HTMLElement>(null);
  const session = useQuery({
    queryKey: ['session', token.use()],
    queryFn: ({ signal }) => get<Session>('ui/session', signal),
  });
  const isLockedOut = session.error instanceof TokenRefused;
  const known = isLockedOut ? undefined : session.data;
  const offered = views.filter(({ needsLog }) => known && (known.history || !needsLog));
  const shown = view === '' ? offered[0] : offered.find(({ id }) => id === view);

  useEffect(() => {
    document.title = shown ? `${shown.title} · backup-cells` : 'backup-cells';
    scrollTo(0, 0);
  }, [shown]);

  function signOut(): void {
    client.clear();
    token.set(undefined);
  }

  // Files, Snapshots and Space show the same things, so the choice of them follows the user across.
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
          {offered.map(
            ({ id, title, Icon, needsLog }) =>
              Icon && (
                <a
                  key={id}
                  href={href(id, needsLog ? {} : scope)}
                  aria-current={
                    id === (view === 'plan' ? 'overview' : shown?.id) ? 'page' : undefined
                  }
                >
                  <Icon size={17} />
                  {title}
                </a>
              ),
          )}
        </nav>
        <button className="icon" onClick={switchTheme} aria-label="Switch between light and dark">
          <SunMoon size={19} />
        </button>
        {known && (
          <button className="icon" onClick={signOut} aria-label="Sign out" title="Sign out">
            <LogOut size={18} />
          </button>
        )}
      </header>
      <main ref={main} tabIndex={-1}>
        {known && <Restores hasHistory={known.history} />}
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
