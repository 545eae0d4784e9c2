import { ChevronRight, HardDrive } from 'lucide-react';
import { showName } from '../paths.js';

export function Crumbs({ path, linkTo }: { path: string; linkTo(path: string): string }) {
  const names = path.split('/').filter(Boolean);
  const current = (depth: number) => (depth === names.length ? 'location' : undefined);
  return (
    <nav className="crumbs" aria-label="Folder">
      <a href={linkTo('/')} aria-label="Top folder" aria-current={current(0)}>
        <HardDrive size={16} />
      </a>
      {names.map((name, at) => (
        <span key={at}>
          <ChevronRight size={14} />
          <a href={linkTo(`/${names.slice(0, at + 1).join('/')}`)} aria-current={current(at + 1)}>
            <bdi>{showName(name)}</bdi>
          </a>
        </span>
      ))}
    </nav>
  );
}
