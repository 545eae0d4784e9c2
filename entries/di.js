export * from '@cellwork/di';
