export type { VaultEvent } from './events.js';
export type { VaultOptions } from './options.js';
export { startVault, type Vault } from './server.js';
export { storageChecks } from './storage/conformance.js';
export { folderStorage } from './storage/folder-storage.js';
export { rcloneStorage } from './storage/rclone-storage.js';
export type { ObjectInfo, ObjectKey, StagedObject, Storage } from './storage/storage.js';
