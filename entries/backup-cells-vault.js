export * from 'backup-cells/vault';
