import { useMutation, useQueryClient } from '@tanstack/react-query';
import { useState } from 'react';
import { call, useAnswer } from '../api.js';
import type { Selection } from '../files/selection.js';
import { dateKey, shortId } from '../format.js';
import { Drawer } from '../parts/drawer.js';
import { Loaded } from '../parts/states.js';
import { joinPath, showName } from '../paths.js';
import './restore.css';

interface RestoreProps {
  selection: Selection;
  /** The selection in a few words. */
  what: string;
  onStarted?(): void;
  onClose(): void;
}

export function RestoreDialog(props: RestoreProps) {
  const query = useAnswer('Browse:Restores', {});
  return (
    <Drawer title="Restore to a folder" isCentered onClose={props.onClose}>
      <Loaded query={query} what="Asking the server">
        {({ folders }) => (folders.length > 0 ? <Form {...props} folders={folders} /> : <Off />)}
      </Loaded>
    </Drawer>
  );
}

function Off() {
  return (
    <>
      <p>
        Restoring from here is off, so this page can only read. To turn it on, name the folders that
        it may write to in the config, and reload the daemon:
      </p>
      <pre>{'daemon:\n  restore_to: [/srv/restored]'}</pre>
      <p>Or start the page with a flag:</p>
      <pre>backup-cells browse --restore-to /srv/restored</pre>
    </>
  );
}

function Form({
  selection,
  what,
  folders,
  onStarted,
  onClose,
}: RestoreProps & { folders: string[] }) {
  const client = useQueryClient();
  const [folder, setFolder] = useState(() => joinPath(folders[0]!, newName()));
  const [isInPlace, setInPlace] = useState(false);
  const [overwrite, setOverwrite] = useState(false);
  // A target is text, so it cannot name a folder whose path has other bytes.
  const origin = /%(?!25)/.test(selection.path) ? '' : selection.path.replaceAll('%25', '%');
  const mayBeInPlace =
    origin !== '' && folders.some((it) => `${origin}/`.startsWith(joinPath(it, '')));
  const start = useMutation({
    mutationFn: () =>
      call('Browse:StartRestore', { ...selection, to: isInPlace ? origin : folder, overwrite }),
    async onSuccess() {
      await client.invalidateQueries({ queryKey: ['Browse:Restores'] });
      onClose();
      onStarted?.();
      // The progress is shown at the top, and closing a dialog scrolls back to its button.
      requestAnimationFrame(() => scrollTo(0, 0));
    },
  });
  const place = (value: boolean, text: string) => (
    <label className="check">
      <input
        type="radio"
        name="place"
        checked={isInPlace === value}
        onChange={() => setInPlace(value)}
      />
      {text}
    </label>
  );
  return (
    <form
      className="restore-form"
      onSubmit={(event) => {
        event.preventDefault();
        if (!start.isPending) start.mutate();
      }}
    >
      <p>
        Restore{' '}
        <strong>
          <bdi>{what}</bdi>
        </strong>{' '}
        from <code>{showName(selection.path)}</code>
      </p>
      <p className="muted hint">
        {selection.snapshot
          ? `As it is in snapshot ${shortId(selection.snapshot)}.`
          : 'Each file comes as it was last backed up, deleted files included.'}
      </p>
      {mayBeInPlace && (
        <div role="radiogroup" aria-label="Where to">
          {place(false, 'To another folder')}
          {place(true, 'To the original place')}
        </div>
      )}
      <label className="field">
        <span>Folder on the machine that runs backup-cells</span>
        <input
          required
          spellCheck={false}
          autoCapitalize="off"
          readOnly={isInPlace}
          value={isInPlace ? origin : folder}
          onChange={(event) => setFolder(event.target.value)}
        />
      </label>
      <p className="muted hint">
        It is made if it is missing, and must be in {folders.join(' or ')}.
        {!mayBeInPlace && ' For the original place, browse to a folder in there first.'}
      </p>
      <label className="check">
        <input type="checkbox" checked={overwrite} onChange={() => setOverwrite(!overwrite)} />
        Overwrite files that are already there
      </label>
      <p className={overwrite ? 'problem warn' : 'muted hint'}>
        {overwrite
          ? 'Files of the same name are replaced, even newer ones. This cannot be undone.'
          : 'Files that are already there stay as they are.'}
      </p>
      {start.error && (
        <p className="problem bad" role="alert">
          {start.error.message}
        </p>
      )}
      <footer>
        <button type="button" className="button" onClick={onClose}>
          Cancel
        </button>
        <button
          className={`button ${overwrite ? 'danger' : 'primary'}`}
          aria-disabled={start.isPending}
        >
          {overwrite ? 'Restore and overwrite' : 'Restore'}
        </button>
      </footer>
    </form>
  );
}

function newName(): string {
  const now = new Date();
  return `restored-${dateKey(now)}-${now.toTimeString().slice(0, 8).replaceAll(':', '')}`;
}
