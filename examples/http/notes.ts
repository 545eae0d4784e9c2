import { ByteStream, Cell, IRQ, IRS, type RequestOf, Service } from '@cellwork/net';
import type { z } from 'zod';
import { Add, Export, Get, type Note } from './contract.js';

class Store {
  readonly notes: z.infer<typeof Note>[] = [];
}

@Service({ scope: 'publish', route: Add })
class AddNote {
  constructor(
    private irq: IRQ,
    private store: Store,
  ) {}

  handle({ text }: RequestOf<typeof Add>) {
    const { notes } = this.store;
    const note = { id: notes.length + 1, text, author: String(this.irq.header.user) };
    notes.push(note);
    return new IRS({ location: `/notes/${note.id}` }, note);
  }
}

@Service({ scope: 'publish', route: Get })
class GetNote {
  constructor(private store: Store) {}

  handle({ id }: RequestOf<typeof Get>) {
    return this.store.notes[id - 1] ?? new IRS({ status: 404 }, { missing: id });
  }
}

@Service({ scope: 'publish', route: Export })
class ExportNotes {
  constructor(private store: Store) {}

  handle() {
    const lines = this.store.notes.map(({ author, text }) => `${author}: ${text}\n`);
    return new ByteStream(lines, { contentType: 'text/plain', fileName: 'notes.txt' });
  }
}

@Cell({ providers: [Store], listen: [AddNote, GetNote, ExportNotes] })
export class NotesCell {}
