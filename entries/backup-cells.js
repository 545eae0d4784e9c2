export * from 'backup-cells';
