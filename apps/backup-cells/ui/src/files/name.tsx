import { Cog, File, FileArchive, FileCode, FileImage, FileText, Folder, Link2 } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Entry } from '../../../src/cells/browse/contract.js';
import { baseName, parentOf, showName } from '../paths.js';

export const isImage = (name: string) => /\.(png|jpe?g|gif|webp|avif|bmp)$/i.test(name);

function iconOf(type: Entry['type'], name: string) {
  if (type !== 'file') return { dir: Folder, symlink: Link2, special: Cog }[type];
  if (isImage(name) || /\.(svg|heic|tiff?|raw|dng)$/i.test(name)) return FileImage;
  if (/\.(zip|t?gz|bz2|xz|zst|tar|7z|rar|iso)$/i.test(name)) return FileArchive;
  if (/\.([jt]sx?|py|go|rs|c|h|sh|html?|css|json|ya?ml|sql)$/i.test(name)) return FileCode;
  return /\.(txt|md|pdf|docx?|od[ts]|xlsx?|csv|log)$/i.test(name) ? FileText : File;
}

interface NameProps {
  type: Entry['type'];
  /** A name, or a path from the folder in view. */
  name: string;
  href: string;
  tabIndex: number;
  isGone?: boolean;
  children?: ReactNode;
}

export function NameCell({ type, name, href, tabIndex, isGone, children }: NameProps) {
  const Icon = iconOf(type, name);
  const folder = parentOf(name);
  return (
    <div role="gridcell" className={`name ${type}${isGone ? ' gone' : ''}`}>
      <Icon size={18} role="img" aria-label={type === 'dir' ? 'Folder' : type} />
      <a href={href} tabIndex={tabIndex} title={showName(name)}>
        <bdi>{showName(baseName(name))}</bdi>
      </a>
      {children}
      {folder && <bdi className="where">in {showName(folder)}</bdi>}
    </div>
  );
}
