import { Cell, defineRoute, IRQ, IRS, type RequestOf, Service } from '@cellwork/net';
import { z } from 'zod';

const Note = z.object({ id: z.number(), text: z.string().min(1), author: z.string() });

export const Add = defineRoute('Notes:Add', { request: Note.pick({ text: true }), response: Note });
export const Get = defineRoute('Notes:Get', { request: Note.pick({ id: true }), response: Note });

class Store {
  readonly notes: z.infer<typeof Note>[] = [];
}

@Service({ scope: 'publish', route: Add })
class AddNote {
  constructor(
    private irq: IRQ<RequestOf<typeof Add>>,
    private store: Store,
  ) {}

  handle() {
    const { notes } = this.store;
    const note = { id: notes.length + 1, ...this.irq.body, author: String(this.irq.header.user) };
    notes.push(note);
    return new IRS({ status: 201 }, note);
  }
}

@Service({ scope: 'publish', route: Get })
class GetNote {
  constructor(
    private irq: IRQ<RequestOf<typeof Get>>,
    private store: Store,
  ) {}

  handle() {
    return (
      this.store.notes[this.irq.body.id - 1] ?? new IRS({ status: 404001 }, { err: 'NO_NOTE' })
    );
  }
}

@Cell({ providers: [Store], listen: { Add: AddNote, Get: GetNote } })
export class NotesCell {}
