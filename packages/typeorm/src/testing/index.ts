export { startTestTransaction, type TestTransaction, withRollback } from './test-transaction.js';
