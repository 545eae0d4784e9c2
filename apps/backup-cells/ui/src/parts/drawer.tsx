import { X } from 'lucide-react';
import { type ReactNode, useId, useLayoutEffect, useRef } from 'react';

interface DrawerProps {
  title: ReactNode;
  /** A small box in the middle, for a question. */
  isCentered?: boolean;
  onClose(): void;
  children: ReactNode;
}

/** A panel over the page. As a modal dialog it holds the focus, and gives it back. */
export function Drawer(props: DrawerProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  useLayoutEffect(() => {
    const element = dialog.current!;
    element.showModal();
    return () => element.close();
  }, []);
  return (
    <dialog
      ref={dialog}
      className={props.isCentered ? 'drawer centered' : 'drawer'}
      aria-labelledby={heading}
      onCancel={props.onClose}
      // Not on a click: selecting a field's text can end outside the box.
      onPointerDown={(event) => event.target === dialog.current && props.onClose()}
    >
      <div className="drawer-inside">
        <header>
          <h2 id={heading}>{props.title}</h2>
          <button className="icon" aria-label="Close" onClick={props.onClose}>
            <X size={19} />
          </button>
        </header>
        {props.children}
      </div>
    </dialog>
  );
}
