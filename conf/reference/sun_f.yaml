degrees: command # as Ye and Sun's Stata command does; or article, their eq. 8
