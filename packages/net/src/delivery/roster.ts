/** A member's place in a roster: what it needs in order to leave. */
export interface Seat<T> {
  readonly member: T;
  index: number;
}

/**
 * Members that come and go all the time, in no order. A `Set` would do, but one that is added to and
 * deleted from at each request keeps rebuilding its table, which costs more than the request.
 */
export class Roster<T> {
  readonly #seats: (Seat<T> | undefined)[] = [undefined];
  #size = 0;

  get empty(): boolean {
    return this.#size === 0;
  }

  add(member: T): Seat<T> {
    const index = this.#size++;
    return (this.#seats[index] = { member, index });
  }

  delete(seat: Seat<T>): void {
    const seats = this.#seats;
    if (seats[seat.index] !== seat) return;
    const last = seats[--this.#size]!;
    last.index = seat.index;
    seats[seat.index] = last;
    seats[this.#size] = undefined;
  }

  /** A copy, so members may leave while it is walked. */
  list(): T[] {
    return this.#seats.slice(0, this.#size).map((seat) => seat!.member);
  }
}
