export * from '@cellwork/net/client';
