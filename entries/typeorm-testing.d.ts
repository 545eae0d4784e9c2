export * from '@cellwork/typeorm/testing';
