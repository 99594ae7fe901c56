"""Keys, records, segments and transactions. The only importer of lmdb and msgpack."""
