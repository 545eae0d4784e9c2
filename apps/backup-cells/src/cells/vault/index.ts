export type { VaultEvent } from './events.js';
export type { TlsOptions } from './http/certificates.js';
export type { VaultLogger } from './log.js';
export type { VaultOptions } from './options.js';
export type { Grant, Policy, Rights } from './policy/grant.js';
export { startVault, type Vault } from './server.js';
export { storageChecks, type StorageCheck } from './storage/conformance.js';
export { folderStorage } from './storage/folder-storage.js';
export { rcloneStorage } from './storage/rclone-storage.js';
export type {
  ObjectInfo,
  ObjectKey,
  ObjectType,
  StagedObject,
  Storage,
} from './storage/storage.js';
