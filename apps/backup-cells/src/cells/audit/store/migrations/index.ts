import { CreateAuditLog1797750001366 } from './postgres/1797750001366-CreateAuditLog.js';
import { IndexAuditLog1797750032829 } from './postgres/1797750032829-IndexAuditLog.js';
import { IndexMembership1797755296172 } from './postgres/1797755296172-IndexMembership.js';
import { CreateAuditLog1797750001113 } from './sqlite/1797750001113-CreateAuditLog.js';
import { IndexAuditLog1797750031942 } from './sqlite/1797750031942-IndexAuditLog.js';
import { IndexMembership1797755294909 } from './sqlite/1797755294909-IndexMembership.js';

export const postgresMigrations = [
  CreateAuditLog1797750001366,
  IndexAuditLog1797750032829,
  IndexMembership1797755296172,
];
export const sqliteMigrations = [
  CreateAuditLog1797750001113,
  IndexAuditLog1797750031942,
  IndexMembership1797755294909,
];
