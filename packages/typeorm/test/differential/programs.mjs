// Random programs of ordinary TypeORM calls, as data.
import fc from 'fast-check';

const key = fc.constantFrom('a', 'b', 'c');
/** The subscriber refuses 13, and writes a row of its own for a multiple of 5. */
const value = fc.constantFrom(1, 2, 3, 4, 5, 10, 13);
const step = (op, fields = {}) =>
  fc.record({ op: fc.constant(op), ambient: fc.boolean(), ...fields });

const single = fc.oneof(
  step('save', { key, value, user: fc.option(fc.constantFrom('ann', 'bob')) }),
  step('save', { key, value, items: fc.uniqueArray(key), transaction: fc.boolean() }),
  step('insert', { key, value }),
  step('update', { key, value }),
  step('remove', { key, soft: fc.boolean(), user: fc.option(fc.constant('cy')) }),
  step('find', { cache: fc.boolean() }),
  step('lazy', { key }),
  step('stream', { write: fc.boolean(), stopEarly: fc.boolean() }),
  step('sql', { key }),
);

const { steps } = fc.letrec((tie) => ({
  steps: fc.array(tie('step'), { minLength: 1, maxLength: 4 }),
  step: fc.oneof(
    { maxDepth: 4, depthSize: 'large' },
    { weight: 12, arbitrary: single },
    { weight: 1, arbitrary: step('throw') },
    { weight: 2, arbitrary: step('try', { steps: tie('steps') }) },
    { weight: 4, arbitrary: step('transaction', { steps: tie('steps'), caught: fc.boolean() }) },
    {
      weight: 3,
      arbitrary: step('runner', {
        steps: tie('steps'),
        end: fc.constantFrom('commit', 'rollback', 'callback', 'none'),
      }),
    },
    {
      weight: 2,
      arbitrary: step('parallel', {
        branches: fc.array(tie('steps'), { minLength: 2, maxLength: 3 }),
      }),
    },
  ),
}));

export const programs = steps;
