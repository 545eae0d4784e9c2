/**
 * Where an error holds a statement's values: TypeORM's `parameters`, the `sql` that mysql2 has put
 * them into, and the row or the text that PostgreSQL quotes in `detail` and `where`.
 */
const VALUE_FIELDS = ['parameters', 'sql', 'detail', 'where'];

/**
 * Keeps a failed statement's values, which may be passwords, out of logs. Loggers write an error's
 * enumerable properties, and a program can still read the others.
 */
export function hideValues<E>(error: E): E {
  for (const holder of [error, Object(error).driverError]) {
    if (!(holder instanceof Error)) continue;
    for (const field of VALUE_FIELDS) {
      if (Object.hasOwn(holder, field))
        Reflect.defineProperty(holder, field, { enumerable: false });
    }
  }
  return error;
}
