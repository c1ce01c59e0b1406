listen: 127.0.0.1:7280
data: ./data
sagas: [transfer.yaml]
effects:
  north.debit:
    sql:
      sqlite: north.db
      statements:
        - query: UPDATE accounts SET cents = cents - $1 WHERE id = $2 AND cents >= $1 RETURNING cents
          args: ["{{payload.cents}}", "{{payload.account}}"]
          refuse_if_no_rows: no such account, or too little in it
          output: row
  north.refund:
    sql:
      sqlite: north.db
      statements: &credit
        - query: UPDATE accounts SET cents = cents + $1 WHERE id = $2
          args: ["{{payload.cents}}", "{{payload.account}}"]
          refuse_if_no_rows: no such account
  south.credit:
    sql:
      sqlite: south.db
      statements: *credit
