import { Failure } from '../../../modules/errors/failure.js';

/** Something in the repository is missing, or is not what its MAC or its hash says. */
export class Damage extends Failure {
  override readonly name = 'Damage';

  constructor(message: string) {
    super('damaged', message);
  }
}

/** Gives damage as a value, so that the work around it can go on. Other errors still reject. */
export async function orDamage<T>(work: Promise<T>): Promise<T | Damage> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof Damage) return error;
    throw error;
  }
}
